from coopath_ros.planner import main

raise SystemExit(main())
