"""`python -m offnet` is the `offnet` command."""

from offnet.cli import main

raise SystemExit(main())
