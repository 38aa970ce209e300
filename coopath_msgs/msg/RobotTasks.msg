# A whole fleet in one message. An empty frame_id means the map's frame.

std_msgs/Header header
RobotTask[] tasks
