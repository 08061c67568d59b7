def test_json_is_not_offered_and_whoever_asks_is_pointed_to_events(offnet):
    status, out, _ = offnet("monitor", "--help")
    assert (status, "--socket" in out, "--json" in out) == (0, True, False)
    status, _, err = offnet("monitor", "--json")
    assert (status, "offnet events --json" in err) == (2, True)
