"""A radio whose daemon runs an update that came over the air, in place of its card's groups."""

from offnet.cli import main
from tests.support.cards import boot, provision
from tests.support.waiting import until


def test_an_update_is_no_difference_but_a_removal_is_a_fault(
    network, new_radio, short_path, doctor
):
    hosts = [network.host(), network.host()]
    provision(short_path, {"alpha": "Fire", "lost": "Fire"}, hosts)
    alpha, lost = (
        boot(new_radio(name, host=host), short_path).start()
        for name, host in zip(("alpha", "lost"), hosts, strict=True)
    )
    earlier = "--keys-from", str(short_path / "cards")
    provision(short_path, {"alpha": "Fire, Medics"}, hosts[:1], *earlier, out="cards-2")
    update = str(short_path / "cards-2/update.offnet")
    assert main(["update", update, "--socket", str(alpha.socket)]) == 0
    until(lambda: len(alpha.ask("status")["groups"]) == 2, "the new group")

    report = doctor(alpha)
    assert report.at("warning", "config") + report.at("warning", "keys") == ""
    assert "revision 2" in report.at("ok", "config")
    assert report.at("fault", "daemon") == ""
    main(["update", update, "--socket", str(lost.socket)])  # no radio sends it to one that has left
    until(lambda: lost.ask("status")["fleet"]["fault"], "the news")
    assert "removed from the fleet" in doctor(lost).at("fault", "daemon")
