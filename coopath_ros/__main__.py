from coopath_ros.planner.node import main

raise SystemExit(main())
