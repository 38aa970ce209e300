# Where one robot is and where it should go, in the map's frame.

string name
geometry_msgs/Pose start

# An all-zero orientation means that any heading will do.
geometry_msgs/Pose goal

# True for a robot with nowhere to go; `goal` is then ignored.
bool no_goal

# The radius of the robot's disc in m, and its top speed in m/s. 0 means the planner's parameter.
float64 radius
float64 max_speed
