# The dispatcher's view of the fleet, sent whenever it changes.

std_msgs/Header header

# Why there is no new plan, if one is needed and cannot be had.
string problem

RobotStatus[] robots
