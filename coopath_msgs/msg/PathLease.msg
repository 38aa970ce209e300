# The dispatcher's word that a released path is still in force. Sent four times a second, and on each change.
# A robot that stops hearing it should stop.

# The header of that path.
std_msgs/Header header

# The speed that the site allows the robot just now, in m/s and in percent of its top speed. 0 for no limit.
float64 speed_limit
float64 speed_percent
