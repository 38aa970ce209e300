# The dispatcher's word that a released path is still in force. Sent four times a second, and on each change.
# A robot that stops hearing it should stop.

# The header of that path.
std_msgs/Header header

# The speed in m/s that the robot must not exceed just now; 0 for no limit.
float64 speed_limit
