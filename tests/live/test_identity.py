"""The right amplifier, and commands that arrive."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from bci_stream.dashboard.backend import orders
from bci_stream.dashboard.backend.process import EngineProcess
from bci_stream.decoding.mode import Mode
from bci_stream.live import events, lsl
from bci_stream.live.amplifier.identity import Binding, Search
from bci_stream.live.amplifier.source import StreamChoice
from bci_stream.live.playback.feeds import RecordingFeed
from bci_stream.live.playback.player import Player
from bci_stream.recordings.xdf.stream_header import StreamHeader
from tests.helpers import commands, health, wait_until
from tests.live.rig import Amplifier, Receiver, Rig, stream, unique_name

OURS = StreamHeader("Muse", "EEG", 256, "float32", ("C3",), ("",), ("",), host="lab", uid="1", source_id="AA")


def serials(receiver):
    return set(np.vstack(receiver.samples)[:, 1])


@pytest.mark.parametrize(("kind", "side_kind"), [("EEG", "AUX"), ("ExG", "ORN"), ("EEG", "Data")])
def test_a_side_stream_that_answers_first_is_not_taken(kind, side_kind):
    side = stream("A side stream", side_kind, ("x", "y", "z"), 250)
    with Receiver() as receiver:
        receiver.until(lambda: any(header.name == "A side stream" for header in receiver.finder.visible()))
        with Amplifier("The EEG", kind=kind):
            receiver.until(lambda: receiver.session.count)
    lsl.destroy(side)
    assert receiver.session.source.header.name == "The EEG"


def test_labels_may_stand_under_name():
    described = "<desc><channels><channel><name>C3</name></channel></channels></desc>"
    assert StreamHeader.parse(f"<info><channel_count>1</channel_count>{described}</info>").labels == ("C3",)


def test_when_ours_dies_the_neighbour_is_not_decoded_but_ours_resumes_under_a_new_id():
    name = unique_name()
    with Amplifier(name, "AA", serial=1) as ours, Amplifier(name, "BB", serial=2), Receiver(ours.uid) as receiver:
        receiver.until(lambda: sum(header.name == name for header in receiver.finder.visible()) == 2)
        receiver.take(400)
        ours.close()
        receiver.until(lambda: "someone else's" in receiver.session.problems.get("waiting", ""))
        assert "lost" in receiver.session.problems
        with Amplifier(name, "CC", serial=3):
            receiver.take(100)
    assert serials(receiver) == {1, 3}
    assert health(receiver.entries, "gap")[0]["samples"] > 2 * Amplifier.RATE


@pytest.mark.parametrize(
    ("beside", "later", "adopted"),
    [
        ([], [{"uid": "2"}], "2"),
        ([], [{"uid": "2", "source_id": "new"}], "2"),
        ([], [{"uid": "2", "host": "next door"}], None),
        ([], [{"uid": "2", "source_id": "new"}, {"uid": "3"}], "3"),
        ([{"uid": "2"}], [{"uid": "2"}], None),
        ([{"uid": "2"}], [{"uid": "3"}], None),
        ([{"uid": "2", "source_id": "BB"}], [{"uid": "3", "source_id": "BB"}], None),
        ([{"uid": "2", "source_id": "BB"}], [{"uid": "3", "source_id": "new"}], None),
        ([{"uid": "2", "source_id": "BB"}], [{"uid": "3"}], "3"),
    ],
)
def test_what_may_pass_for_our_amplifier(beside, later, adopted):
    binding = Binding(OURS)
    for now in range(10):
        binding.observe([OURS, *(replace(OURS, **changes) for changes in beside)], now)
    found = binding.candidates([replace(OURS, **changes) for changes in later])
    assert [header.uid for header in found] == ([adopted] if adopted else [])


def test_a_namesake_is_known_from_the_moment_that_ours_connects():
    binding, theirs = Binding(OURS), replace(OURS, uid="2", source_id="BB")
    binding.rebind(OURS, [OURS, theirs], 0.0)
    assert binding.candidates([theirs]) == []


def test_a_side_stream_is_taken_only_by_name():
    side = replace(OURS, name="OpenBCIAUX", type="AUX")
    assert (Search(None).candidates([side]), Search("OpenBCIAUX").candidates([side])) == ([], [side])


def test_closing_ends_every_thread_outlet_and_inlet_while_they_are_still_referred_to(model, recording):
    before, others = set(threading.enumerate()), {info.uid() for info in lsl.library().resolve_streams(1.5)}
    with Amplifier(unique_name()) as amplifier:
        with Receiver(amplifier.uid) as receiver:
            receiver.take(10)
        wait_until(lambda: not amplifier.outlet.have_consumers())
    with Rig(model, recording, "side-stream") as rig:
        rig.take(10)
    assert set(threading.enumerate()) <= before
    assert {info.uid() for info in lsl.library().resolve_streams(1.5)} <= others


def test_a_consumer_keeps_its_commands_through_connects_and_new_models(model, hold_model, recording):
    name, engine, reports = unique_name(), EngineProcess(), []
    player = Player(RecordingFeed(name, [recording], loop=True), 20, wait=False)
    player.start()

    def published():
        reports.extend(engine.reports())
        decided = [report for report in reports if isinstance(report, events.Decided)]
        return commands(entry.to_json() for entry in decided)

    try:
        engine.order(orders.SetModel(model, Mode()))
        consumer = lsl.library().StreamInlet(
            lsl.library().resolve_byprop("name", "BCI-Commands", 1, 30)[0], recover=False
        )
        consumer.open_stream(10)
        connect = orders.Connect(StreamChoice(name))
        for order in (connect, connect, orders.SetModel(hold_model, Mode())):
            wanted = len(published()) + 2
            engine.order(order)
            wait_until(lambda wanted=wanted: len(published()) >= wanted)
        expected = published()
        assert [consumer.pull_sample(10)[0][0] for _ in expected] == expected
        assert len(lsl.library().resolve_byprop("name", "BCI-Commands", 2, 1.5)) == 1
    finally:
        engine.close()
        player.stop()


def test_a_consumer_follows_a_restarted_run_but_never_the_demo(model_file, recording, processes):
    library, name = lsl.library(), unique_name()
    player = Player(RecordingFeed(name, [recording], loop=True), 20, wait=False)
    player.start()
    try:
        run = processes.start("run", model_file, "--headless", "--stream", name)
        consumer = library.StreamInlet(library.resolve_byprop("name", "BCI-Commands", 1, 30)[0])
        assert consumer.pull_sample(30)[0]
        run.terminate()
        run.wait()
        consumer.flush()
        demo = processes.start("demo", "--headless", "--speed", 20)
        newcomer = library.StreamInlet(library.resolve_byprop("name", "BCI-Commands", 1, 30)[0])
        assert all(newcomer.pull_sample(30)[0] for _ in range(8))
        assert consumer.samples_available() == 0
        demo.terminate()
        processes.start("run", model_file, "--headless", "--stream", name)
        assert consumer.pull_sample(30)[0]
    finally:
        player.stop()
    for inlet in (consumer, newcomer):
        lsl.destroy(inlet)
