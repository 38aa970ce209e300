# Parameters for nav2_fleet.launch.py, all at their defaults.

# Takes any parameter of planner.yaml. The dispatcher reads the robots' sizes from here too.
/**/coopath_planner:
  ros__parameters:
    # At least the radius that Nav2's costmaps use.
    robot_radius: 0.25
    max_speed: 0.5
    # A robot that differs from the fleet:
    # r2.radius: 0.45
    # r2.max_speed: 0.3

# Takes any of the dispatcher's parameters in fleet.yaml.
/**/coopath_dispatcher:
  ros__parameters:
    # Seconds for which a robot is left alone on its goal, for loading.
    dwell: 0.0

# For one robot only, write /r2/coopath_nav2_bridge.
/**/coopath_nav2_bridge:
  ros__parameters:
    robot_base_frame: base_link
    tf_topic: tf
    # Needed only if the controller server has more than one of a kind.
    controller_id: ""
    goal_checker_id: ""
    progress_checker_id: ""
    # Seconds without a word from the dispatcher before the robot is stopped.
    dispatcher_timeout: 1.0
    # Seconds without a sign of life from the controller before a goal counts as lost.
    controller_timeout: 2.0
    # Metres. A robot further than this from its path does not follow it.
    max_path_distance: 0.6
