from offnet.fleet.doctor.findings import as_text, fault, ok


def test_text_from_the_air_is_escaped_and_a_command_is_never_split():
    findings = [
        ("peers", ok("heard \x1b[2Jx\nFAULT")),
        ("interface", fault("air0 is down", "as root, run this: `ip link set air0 up`")),
    ]
    assert list(as_text(findings, 55)) == [
        r"ok       peers       heard \x1b[2Jx\nFAULT",
        "FAULT    interface   air0 is down",
        "                     fix: as root, run this:",
        "                     `ip link set air0 up`",
        "\n1 fault, no warnings.",
    ]
