def test_show_prints_who_is_pinned(offnet, new_radio, new_group, new_port):
    alpha = new_radio("alpha", new_group(video_out=[new_port()])).start()
    assert offnet("show", alpha.id)[1] == f"showing {alpha.id}, who is not on air now\n"
    assert "no other radio of that name" in offnet("show", "alhpa")[2]
    assert alpha.press()["event"] == "granted"
    assert offnet("show", alpha.id)[1] == f"showing {alpha.id}\n"
    assert offnet("show")[1] == "showing by rank\n"


def test_feed_takes_a_group_in_any_letter_case(offnet, short_path):
    file = short_path / "r.toml"
    file.write_text(
        '[radio]\nid = "a"\ninterface = "lo"\n'
        '[[group]]\nname = "ems"\naddress = "239.255.0.1"\n'
        '[[group]]\nname = "Fire"\naddress = "239.255.0.2"\nvideo_in = 5014\n'
    )
    flags = "--group", "fIRE", "--video", "test", "--with=ffmpeg", "--print"
    status, out, _ = offnet("feed", "--config", file, *flags)
    assert (status, "5014" in out) == (0, True)
