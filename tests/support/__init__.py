"""Real daemons, namespaces, a wire tap and RTP for tests. conftest.py makes fixtures of them."""
