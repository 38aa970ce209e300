from coopath_ros.demo.main import main

raise SystemExit(main())
