# Pose k is due at FleetPlan.header.stamp + k * FleetPlan.step_duration. A wait repeats the pose.

string name
float64[] x
float64[] y
float64[] yaw

# Metres driven, and seconds until the last move ends.
float64 distance
float64 arrival

# Metres that the robot would need alone on the floor. 0 also where the deadline had no room for it.
float64 least_distance
