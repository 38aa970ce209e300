"""ROS 2 nodes around coopath_core."""
