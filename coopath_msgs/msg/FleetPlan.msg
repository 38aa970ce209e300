# The outcome of one request, with or without a plan.

# The plan is proven to be the cheapest.
uint8 OPTIMAL=1
# There is a plan; a cheaper one may exist.
uint8 SOLVED=2
# It is proven that no plan exists.
uint8 UNSOLVABLE=3
# The deadline came before the first plan.
uint8 TIMEOUT=4
# The solver stopped without a plan, though one may exist.
uint8 GAVE_UP=5
# The client cancelled; `paths` holds the best plan so far, if there was one.
uint8 CANCELLED=6
# The request cannot be planned as it stands; see `faults`.
uint8 INVALID_INPUT=7
# Other requests occupy the planner; ask again.
uint8 BUSY=8
# The solver process failed and has been replaced; ask again.
uint8 FAILED=9

# The map's frame, and the time of pose 0 of every path.
std_msgs/Header header

# Rises with every outcome of this node.
uint64 plan_id

uint8 status

# True if `paths` is a checked plan for the whole fleet, an empty fleet included.
bool has_paths

# The outcome in words.
string message

# Why there is no plan: an error code for each robot at fault.
Fault[] faults

# What differs from the request, such as a goal that was moved.
string[] notes

# Seconds from one pose of a path to the next.
float64 step_duration

# In steps, summed over the robots. No plan costs less than lower_bound.
uint64 cost
uint64 lower_bound

# Seconds from the request's arrival to this message.
float64 planning_time

# In the order of the request's tasks, all of one length.
RobotPath[] paths
Dependencies dependencies

# The map that was planned on: the stamp of the message or update that made it, and a digest of its
# cells, size and place, which is the same for the same map.
builtin_interfaces/Time map_stamp
string map_id
