# Who waits for whom, so that a plan stays safe when robots run late.
#
# Entry i: robot[i] may start towards its pose step[i] only once after_robot[i] has reached its
# pose after_step[i]. Robots are indices into FleetPlan.paths.

uint32[] robot
uint32[] step
uint32[] after_robot
uint32[] after_step

# Entry i: the move of rotation_robot[i] to its pose rotation_step[i] is part of a ring that no
# order can carry out; its robots must move together. Needs the parameter `following`.
uint32[] rotation_step
uint32[] rotation_robot
