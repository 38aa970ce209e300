"""Drives real nodes, each in its own process, over real DDS on loopback."""

import os
import signal
import subprocess
import sys
import time

import rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile

from coopath_ros.common.qos import LATCHED, SERVICE

PATIENCE = 120.0
EVERY_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class NodeProcess:
    def __init__(self, command, log_path):
        self._log_path = log_path
        with log_path.open("w") as log:
            self.process = subprocess.Popen(
                command, stdout=log, stderr=subprocess.STDOUT, start_new_session=True
            )

    @property
    def log(self):
        return self._log_path.read_text()

    def stop(self):
        """Ctrl-C; returns the exit code."""
        self.process.send_signal(signal.SIGINT)
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()


class Ros:
    """The test's own node. Nothing spins but `wait_for` and what builds on it."""

    def __init__(self, log_folder):
        self._log_folder = log_folder
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context)
        self.node = rclpy.create_node("tester", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._clients = {}
        self.processes, self._ours = [], []

    def start(self, module, *arguments, **parameters):
        """Runs `python -m module`; the keywords become ROS parameters."""
        command = [sys.executable, "-m", module, *arguments, "--ros-args"]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={value}"]
        return self.run(command)

    def run(self, command, *, is_ours=True):
        """Only our own programs must end without a traceback."""
        self.processes.append(NodeProcess(command, self._log_folder / f"{len(self.processes)}.log"))
        if is_ours:
            self._ours.append(self.processes[-1])
        return self.processes[-1]

    def wait_for(self, condition, timeout=PATIENCE):
        """Spins until `condition()` is truthy, and returns it."""
        end = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < end, f"waited {timeout} s in vain\n{self.logs()}"
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def spin(self, seconds):
        end = time.monotonic() + seconds
        self.wait_for(lambda: time.monotonic() >= end, seconds + PATIENCE)

    def result(self, future):
        self.wait_for(future.done)
        return future.result()

    def collect(self, message_type, topic, qos=EVERY_LATCHED):
        """A list that grows by each message on the topic."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def publish(self, topic, message, qos=LATCHED):
        """Publishes from a new publisher, and returns it."""
        publisher = self.node.create_publisher(type(message), topic, qos)
        publisher.publish(message)
        return publisher

    def client(self, service_type, name):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(service_type, name, qos_profile=SERVICE)
            self.wait_for(self._clients[name].service_is_ready)
        return self._clients[name]

    def call(self, service_type, name, request=None):
        return self.result(self.client(service_type, name).call_async(request or service_type.Request()))

    def set_parameter(self, node_name, name, value):
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self.call(SetParameters, f"{node_name}/set_parameters", request).results[0]

    def logs(self):
        return "\n".join(process.log for process in self.processes)

    def close(self):
        for process in self.processes:
            process.stop()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()
        assert not any("Traceback" in process.log for process in self._ours), self.logs()


def ctrl_c(launched):
    os.killpg(launched.process.pid, signal.SIGINT)
    assert launched.process.wait(60) == 0
    assert "finished cleanly" in launched.log and "has died" not in launched.log, launched.log
