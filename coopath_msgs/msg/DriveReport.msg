# What a robot has made of its latest released path. Sent on each change, and again every second.

# It is driving the path.
uint8 FOLLOWING=1
# Its controller has reached the path's end.
uint8 FINISHED=2
# The path was empty, and its controller has stopped.
uint8 STOPPED=3
# It has given the path up and is stopping; `message` says why.
uint8 ABORTED=4

# The stamp in the header of that path.
builtin_interfaces/Time path_stamp

uint8 state
string message
