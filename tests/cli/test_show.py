from offnet.cli import main


def test_part_of_an_id_is_told_the_whole(new_radio, new_group, new_port, capsys):
    group = new_group(video_out=[new_port()])
    alpha = new_radio("alpha", group).start()
    assert alpha.press()["event"] == "granted"
    assert main(["show", "alpha", "--socket", str(alpha.socket)]) == 0
    assert capsys.readouterr().out.endswith(f"did you mean {alpha.id}?\n")
