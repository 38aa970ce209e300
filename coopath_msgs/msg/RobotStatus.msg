# One robot, as the dispatcher sees it. The states are those of coopath_core.execution.dispatch.RobotState.

# No pose has come yet.
uint8 NO_POSE=0
# It has had no goal yet.
uint8 IDLE=1
# Its goal is not in a plan yet.
uint8 PLANNING=2
# It has a stretch to drive.
uint8 DRIVING=3
# It lets another robot pass.
uint8 WAITING=4
# Another robot has the goal's place first.
uint8 QUEUED=5
# It has reached `goal`.
uint8 ARRIVED=6
# Its goal or its place cannot be planned, or its last message was refused.
uint8 BLOCKED=7
# It makes no progress on its stretch.
uint8 STOPPED=8
# Its poses have stopped coming.
uint8 SILENT=9
# It has left its stretch.
uint8 STRAYED=10

string name
uint8 state

# The reason for the state in words, and the code from Fault.msg or 0.
string message
uint8 code

# The latest goal that was accepted, reached or not.
bool has_goal
geometry_msgs/Pose goal

# Rises by one with each arrival.
uint64 goals_reached
