# The dispatcher's view of the fleet, sent whenever it changes.

std_msgs/Header header

# Why there is no new plan, if one is needed and cannot be had.
string problem

RobotStatus[] robots

# True while the service `pause` holds the fleet.
bool paused

# When this dispatcher started, by the wall clock. A new value means that earlier goals are forgotten.
builtin_interfaces/Time started_at
