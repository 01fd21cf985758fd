"""`bci-stream practise`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bci_stream.cli import flags, output

if TYPE_CHECKING:
    from bci_stream.decoding.trained import TrainedModel
    from bci_stream.participants.participant import Participant


def command(
    model: Annotated[Path | None, Argument(metavar="[MODEL]", help="Default: the participant's current one.")] = None,
    participant: Annotated[
        str | None, Option(metavar="CODE", help="Keep the run, its score and the new model in their folder.")
    ] = None,
    out: flags.RecordTo = None,
    trials: Annotated[int, Option(metavar="N", help="Cues for each class.")] = 10,
    vary_hold: flags.VaryHold = False,
    learn: Annotated[bool, Option("--learn", help="Learn from the run, and save the model if it is no worse.")] = False,
    confidence: flags.Confidence = None,
    repeat: flags.Repeat = False,
    pace: flags.Pace = None,
    send: flags.Send = None,
    headless: flags.HeadlessCues = False,
    stream: flags.Stream = None,
    channels: flags.Channels = None,
    unit: flags.Unit = None,
    device: flags.Device = None,
    rate: flags.Rate = None,
    wait: flags.Wait = 20.0,
    local: flags.Local = False,
) -> None:
    """Cued trials with a result after each, and a score at the end."""
    from bci_stream.core.errors import BciError
    from bci_stream.core.files import check_output, new_file_name
    from bci_stream.dashboard.display import open_dashboard
    from bci_stream.dashboard.launch import Launch
    from bci_stream.dashboard.state.settings import Settings
    from bci_stream.decoding.mode import Mode
    from bci_stream.decoding.trained import load
    from bci_stream.live.amplifier.source import StreamChoice
    from bci_stream.live.protocols import practice
    from bci_stream.participants.participant import open_participant

    flags.apply_local(local)
    practice.check_trials(trials)
    person = open_participant(Settings.load().study_folder, participant) if participant else None
    model_path = model or (person.model_path if person else None)
    if model_path is None:
        raise BciError("There is no model to practise with. Name one, or a --participant who has one.")
    loaded = load(model_path)
    mode = Mode.of(pace, False, None, confidence, repeat)
    targets = flags.targets(send)
    mode.check(loaded)
    if vary_hold:
        practice.check_varied_holds(loaded)
    if out:
        check_output(out, (".xdf",), overwrite=False)
    if person and not device:
        device = person.device
    choice = StreamChoice(stream, flags.names(channels), unit, device=device or None, rate=rate)
    if not headless:
        if learn:
            raise BciError("In the window, a button learns from the run. Leave out --learn, or add --headless.")
        launch = Launch(
            model=loaded,
            model_path=model_path,
            choice=choice,
            record=out,
            mode=mode,
            outputs=targets,
            participant=person,
            practice_trials=trials,
            vary_hold=vary_hold,
        )
        open_dashboard(launch)
        return

    from bci_stream.cli.cued_run import Decoding, cue_in_terminal

    if learn:
        _check_it_can_learn(loaded, trials)
    path = out or new_file_name(person.folder if person else Path(), "practice", ".xdf")
    cued = practice.practice_mode(mode)
    keeper = practice.Scorekeeper(loaded, model_path.name, cued)
    decoding = Decoding(loaded, cued, targets, keeper)
    steps = practice.practice_steps(loaded, trials, vary_hold=vary_hold)
    header = cue_in_terminal(steps, choice, path, wait, decoding)
    if not (header and (score := keeper.score(header))):
        return
    score.save_beside(path)
    output.say(f"Score: {score}. Recorded as {path}.")
    if score.warning:
        output.say(f"Warning (sides): {score.warning}")
    if learn:
        _learn(loaded, path, person)


def _check_it_can_learn(model: "TrainedModel", trials: int) -> None:
    """Before the participant has sat through the run."""
    from bci_stream.core.errors import BciError
    from bci_stream.training.adapt import check_can_learn
    from bci_stream.training.data.dataset import MIN_TRIALS

    check_can_learn(model)
    if trials < MIN_TRIALS:
        raise BciError(f"Learning needs {MIN_TRIALS} trials a class. Raise --trials, or leave out --learn.")


def _learn(old: "TrainedModel", run: Path, person: "Participant | None") -> None:
    from bci_stream.core.files import new_file_name
    from bci_stream.recordings.read import read
    from bci_stream.training.improve import improve

    with output.progress() as progress:
        found = improve(old, [read(run)], progress)
    output.say(str(found))
    if found.is_kept:
        path = new_file_name(person.folder if person else run.parent, "model", ".npz")
        found.model.save(path)
        output.say(f"Saved {path}.")
        if person and not person.adopt(path, found.model.classes, found.model.simulated):
            output.note(f"It is from simulated EEG, so {person.code} keeps their own.")
