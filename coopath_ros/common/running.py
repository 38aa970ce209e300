"""Running a node on one thread, the same way from Humble on."""

from __future__ import annotations

import logging
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from rclpy.timer import Timer

from coopath_core import InvalidInput

_SIGNAL_CHECK_PERIOD = 0.2

Value = TypeVar("Value")


def steady_timer(node: Node, period: float, callback: Callable[[], Any]) -> Timer:
    """A timer that runs on while simulated time is paused."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class Mailbox:
    """Lets any thread have a function called on the node's thread, in the order of posting."""

    def __init__(self, node: Node) -> None:
        self._calls: deque[Callable[[], None]] = deque()
        self._guard = node.create_guard_condition(self._deliver)

    def post(self, call: Callable[[], None]) -> None:
        self._calls.append(call)
        self._guard.trigger()

    def _deliver(self) -> None:
        while self._calls:
            self._calls.popleft()()


class Reply(Generic[Value]):
    """A value that a coroutine callback awaits and another callback gives, once."""

    def __init__(self, node: Node) -> None:
        self._executor = node.executor
        self._future = Future(executor=node.executor)

    def give(self, value: Value) -> None:
        self._future.set_result(value)
        self._executor.wake()  # up to Kilted, waiting coroutines resume only when the executor wakes

    async def get(self) -> Value:
        value: Value = await self._future
        return value


async def pause(node: Node, seconds: float) -> None:
    """Lets other callbacks run meanwhile."""
    over: Reply[None] = Reply(node)

    def end() -> None:
        timer.cancel()
        over.give(None)

    timer = steady_timer(node, seconds, end)
    await over.get()
    node.destroy_timer(timer)


class ClosingNode(Node):
    """A node with something to do before it ends.

    That does not belong in `destroy_node`, which rclpy also calls on a node whose constructor has failed.
    """

    def close(self) -> None:
        """Called once after the last spin, while the node can still publish."""


class _RosLog(logging.Handler):
    """Passes the core's warnings on. A node's own logger also reaches /rosout."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.logger = get_logger("coopath")

    def emit(self, record: logging.LogRecord) -> None:
        self.logger.warning(record.getMessage())


def run_node(make_node: Callable[[], Node], args: list[str] | None = None) -> int:
    """Spin until Ctrl-C or SIGTERM. The exit code is 0, or 2 if the node refuses its parameters."""
    # rclpy's own handlers shut the context down under a running callback, and `ros2 launch` sends a
    # second SIGINT that would interrupt the clean-up.
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    log = _RosLog()
    logging.getLogger("coopath_core").addHandler(log)
    try:
        node = make_node()
        log.logger = node.get_logger()
        executor = SingleThreadedExecutor()
        try:
            _spin(node, executor, stop)
        finally:
            if isinstance(node, ClosingNode) and rclpy.ok():
                node.close()
            executor.shutdown(timeout_sec=0)  # callbacks that await an answer never end by themselves
            node.destroy_node()
    except InvalidInput as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        logging.getLogger("coopath_core").removeHandler(log)
        rclpy.try_shutdown()
    return 0


def _spin(node: Node, executor: SingleThreadedExecutor, stop: threading.Event) -> None:
    executor.add_node(node)
    steady_timer(node, _SIGNAL_CHECK_PERIOD, lambda: None)  # Python handles signals only between waits
    while not stop.is_set() and rclpy.ok():
        try:
            executor.spin_once()
        except ExternalShutdownException:
            return
        except Exception:
            # An undecodable message, or a reply to a client that has gone, must not stop a fleet.
            node.get_logger().error(traceback.format_exc(), throttle_duration_sec=1.0)
