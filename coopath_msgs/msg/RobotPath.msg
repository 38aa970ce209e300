# Pose k is due at FleetPlan.header.stamp + k * FleetPlan.step_duration. A wait repeats the pose.

string name
float64[] x
float64[] y
float64[] yaw
