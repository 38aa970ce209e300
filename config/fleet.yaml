# Parameters for fleet.launch.py. All but `robots` and `delay` are at their defaults.

# Takes any parameter of planner.yaml, and the dispatcher reads the robots' size from here too.
# Leave `robots` empty, or the planner plans each goal a second time.
/**/coopath_planner:
  ros__parameters:
    robot_radius: 0.25
    # Make this twice the distance by which your robots may be off their paths.
    margin: 0.05

/**/coopath_dispatcher:
  ros__parameters:
    robots: [r1, r2, r3, r4, r5, r6, r7, r8]
    # pose, amcl_pose or odom, under each robot's name. It must be in the map's frame.
    pose_source: pose
    planner: coopath_planner

    # Metres. Robots drive on during a replan if the horizon lasts longer than replan_deadline.
    horizon: 1.5
    path_spacing: 0.1
    # Seconds.
    replan_deadline: 0.3
    replan_interval: 1.0
    retry_interval: 5.0
    dwell: 0.0
    # Plans that may bring a robot no nearer before one stays in force for it.
    patience: 10

    # At least your controller's goal tolerances and tracking error, in metres and radians.
    arrival_tolerance: 0.25
    heading_tolerance: 0.3
    path_tolerance: 0.3
    # Seconds before a robot counts as stopped, or as silent.
    stop_timeout: 10.0
    silence_timeout: 3.0

/**/coopath_simulator:
  ros__parameters:
    robots: [r1, r2, r3, r4, r5, r6, r7, r8]
    robot_radius: 0.25
    max_speed: 0.5
    # Chances in each second that a robot stalls for that second, or breaks down for stop_duration seconds.
    delay: 0.2
    stops: 0.0
    stop_duration: 30.0
    # Random goals that the simulator sends by itself.
    tasks: 0
    seed: 0
