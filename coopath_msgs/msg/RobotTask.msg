# Where one robot is and where it should go, in the map's frame.

string name
geometry_msgs/Pose start

# An all-zero orientation means that any heading will do.
geometry_msgs/Pose goal

# True for a robot with nowhere to go; `goal` is then ignored.
bool no_goal
