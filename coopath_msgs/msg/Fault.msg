# One thing that is wrong with a request. The codes are those of coopath_core.ErrorCode.

uint8 INVALID_VALUE=1
uint8 INVALID_FILE=2
uint8 INVALID_MAP=3
uint8 NO_MAP=4
uint8 WRONG_FRAME=5
uint8 TOO_LARGE=6
uint8 INVALID_NAME=7
uint8 DUPLICATE_NAME=8
uint8 NOT_FINITE=9
uint8 START_OFF_MAP=10
uint8 GOAL_OFF_MAP=11
uint8 START_IN_OBSTACLE=12
uint8 GOAL_IN_OBSTACLE=13
uint8 STARTS_OVERLAP=14
uint8 GOALS_OVERLAP=15
uint8 GOAL_UNREACHABLE=16
uint8 PASSAGE_TOO_NARROW=17
uint8 ROBOTS_BLOCK_EACH_OTHER=18
uint8 NO_START=19
uint8 NO_WAY_ONTO_LATTICE=20
uint8 PLAN_FAILED_CHECK=21
uint8 BLOCKED_BY_SITE_RULE=22

uint8 code

# Empty if no single robot is at fault.
string robot

string message
