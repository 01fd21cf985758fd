"""Files as other programs write them. Samples are (samples, channels) in microvolts, and events (sample, code)."""

import ctypes
import struct
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

START = datetime(2024, 1, 2, 3, 4, 5, tzinfo=UTC)
ORIGIN_S = 5000.0
_XDF_TYPES = {"float32": "<f4", "double64": "<f8", "int32": "<i4", "int16": "<i2"}


def pulses(length, events, idle=0.0, width=1):
    column = np.full(length, float(idle))
    for sample, code in events:
        column[sample : sample + width] = code
    return column


def write_text(path, columns, header=None, title=(), separator=","):
    """Each of `columns` is an array of one or more columns, or a list of texts."""
    cells = []
    for column in columns:
        if isinstance(column, list):
            cells.append(column)
        else:
            cells += [[f"{value:.16g}" for value in own] for own in np.reshape(column, (len(column), -1)).T]
    rows = [*([header] if header else []), *zip(*cells, strict=True)]
    path.write_text("\n".join([*title, *map(separator.join, rows)]) + "\n", "utf-8")
    return path


@dataclass
class XdfStream:
    name: str
    type: str
    rate: float
    values: object
    labels: tuple = ()
    types: object = ""
    unit: str = ""
    format: str = "float32"
    stamps: object = None
    tag: str = "label"
    source_id: str = ""

    def header(self):
        types = [self.types] * len(self.labels) if isinstance(self.types, str) else self.types
        channels = "".join(
            f"<channel><{self.tag}>{escape(label)}</{self.tag}><type>{kind}</type><unit>{self.unit}</unit></channel>"
            for label, kind in zip(self.labels, types, strict=True)
        )
        return (
            f"<info><name>{escape(self.name)}</name><type>{self.type}</type><source_id>{self.source_id}</source_id>"
            f"<channel_count>{len(self.values[0])}</channel_count><nominal_srate>{self.rate}</nominal_srate>"
            f"<channel_format>{self.format}</channel_format><desc><channels>{channels}</channels></desc></info>"
        ).encode()

    def sample(self, index):
        stamp = ORIGIN_S + index / self.rate if self.stamps is None else self.stamps[index]
        if self.format == "string":
            body = b"".join(struct.pack("<BI", 4, len(text.encode())) + text.encode() for text in self.values[index])
        else:
            body = np.asarray(self.values[index], _XDF_TYPES[self.format]).tobytes()
        return struct.pack("<Bd", 8, stamp) + body


def marker_stream(events, rate, row=lambda code: [str(code)], format="string", name="Cues", declared_rate=0, **more):
    stamps = [ORIGIN_S + sample / rate for sample, _ in events]
    values = [row(code) for _, code in events]
    return XdfStream(name, "Markers", declared_rate, values, format=format, stamps=stamps, **more)


def write_xdf(path, *streams):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    parts += [chunk(2, struct.pack("<I", number) + stream.header()) for number, stream in enumerate(streams, 1)]
    for number, stream in enumerate(streams, 1):
        for first in range(0, len(stream.values), 250):
            rows = [stream.sample(index) for index in range(first, min(first + 250, len(stream.values)))]
            parts.append(chunk(3, struct.pack("<IBI", number, 4, len(rows)) + b"".join(rows)))
    path.write_bytes(b"".join(parts))
    return path


def write_edf(path, samples, rate, names, events=(), units="uV", step=0.125, pause=None):
    """EDF+ or, by its ending, BDF+, in records of one second. `pause` is (seconds of signal before it, its length)."""
    width = 3 if path.suffix == ".bdf" else 2
    top, records = 2 ** (8 * width - 1), len(samples) // rate
    units = [units] * len(names) if isinstance(units, str) else units
    steps = [1 if name == "Status" else step for name in names]

    def on_the_clock(time_s):
        return time_s + (pause[1] if pause and time_s >= pause[0] else 0)

    kind = path.suffix[1:].upper()
    signals = [
        (name, "", unit, f"{-top * own:.8g}", f"{(top - 8) * own:.8g}", -top, top - 8, "", rate, "")
        for name, unit, own in zip(names, units, steps, strict=True)
    ]
    signals.append((f"{kind} Annotations", "", "", -1, 1, -top, top - 1, "", 60, ""))
    general = ("", "X X X X", "Startdate 02-JAN-2024 X X X", "02.01.24", "03.04.05", 256 * (len(signals) + 1))
    general += (f"{kind}+{'D' if pause else 'C'}", records, 1, len(signals))
    text = "".join(
        str(value).ljust(size) for value, size in zip(general, (8, 80, 80, 8, 8, 8, 44, 8, 8, 4), strict=True)
    )
    for field, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        text += "".join(str(signal[field]).ljust(size) for signal in signals)
    content = [(b"\xffBIOSEMI" if width == 3 else b"0       ") + text.encode("latin-1")[8:]]
    counts = np.round(samples / steps).astype("<i4")
    for second in range(records):
        record = np.ascontiguousarray(counts[second * rate : (second + 1) * rate].T)
        content.append(record.view("u1").reshape(-1, 4)[:, :width].tobytes())
        inside = [(sample / rate, code) for sample, code in events if sample // rate == second]
        entries = [f"+{on_the_clock(second)}\x14\x14\0", *(f"+{on_the_clock(t)}\x14{code}\x14\0" for t, code in inside)]
        content.append("".join(entries).encode().ljust(60 * width, b"\0"))
    path.write_bytes(b"".join(content))
    return path


def write_bci2000(path, samples, rate, names, events, pause_at=None, old=False):
    """The gain and the offset differ by channel, and the code's bits cross a byte."""
    gains, offsets = 0.05 * (1 + np.arange(len(names))), 10 * np.arange(len(names))
    lines = [
        "[ State Vector Definition ] ",
        "Running 1 0 0 0",
        "SourceTime 16 0 0 1",
        "StimulusCode 12 0 2 1",
        "[ Parameter Definition ] ",
        f"Source:Signal%20Properties int SamplingRate= {rate}Hz 256 1 % // the rate",
        f"Source:Signal%20Properties list ChannelNames= {len(names)} {' '.join(names)} // names",
        f"Source floatlist SourceChGain= {len(names)} {' '.join(f'{gain:g}muV' for gain in gains)} 1 % % // gains",
        f"Source floatlist SourceChOffset= {len(names)} {' '.join(map(str, offsets))} 0 % % // offsets",
    ]
    sizes = f"HeaderLen= {{:6}} SourceCh= {len(names)} StatevectorLen= 4"
    header = "\r\n".join([sizes if old else f"BCI2000V= 1.1 {sizes} DataFormat= float32", *lines, "", ""])
    count = np.arange(len(samples))
    clock_ms = 60_000 + 1000 * (count // 16 + 1) * 16 // rate + 5000 * (count >= (pause_at or len(samples)))
    frames = np.empty(len(samples), [("signal", "<i2" if old else "<f4", len(names)), ("states", "<u4")])
    frames["signal"] = np.round(samples / gains + offsets)
    frames["states"] = 1 + ((clock_ms % 2**16) << 1) + (pulses(len(samples), events, width=64).astype(int) << 17)
    path.write_bytes(header.format(len(header) + 2).encode() + frames.tobytes())
    return path


def write_neuroscan_cnt(path, samples, rate, names, events, *, dtype="<i4", step_uv=0.01):
    """Codes are 0..65535, names at most 10 bytes. For "<i2" choose a step that fits."""
    counts = np.round(np.asarray(samples) / step_uv)
    if np.abs(counts).max() > np.iinfo(dtype).max:
        raise ValueError("samples do not fit; choose a larger step_uv")
    data = counts.astype(dtype)
    data_start = 900 + 75 * len(names)
    header = bytearray(data_start)
    header[:11] = b"Version 3.0"
    struct.pack_into("10s12s", header, 225, f"{START:%m/%d/%y}".encode(), f"{START:%H:%M:%S}".encode())
    struct.pack_into("<H", header, 370, len(names))
    struct.pack_into("<H", header, 376, rate)
    struct.pack_into("<i", header, 864, len(data))
    struct.pack_into("<i", header, 886, data_start + data.nbytes)  # the event table
    for index, name in enumerate(names):
        channel = 900 + 75 * index
        angle = 2 * np.pi * index / len(names)  # MNE fits a sphere to the screen positions
        struct.pack_into("10s", header, channel, name.encode())
        struct.pack_into("<ff", header, channel + 19, np.cos(angle), np.sin(angle))
        struct.pack_into("<f", header, channel + 59, 204.8)  # sensitivity
        struct.pack_into("<f", header, channel + 71, step_uv)  # calibration
    # An event holds the file position just after its sample.
    table = b"".join(
        struct.pack("<H2xi11x", int(code), data_start + (sample + 1) * data[0].nbytes) for sample, code in events
    )
    Path(path).write_bytes(header + data.tobytes() + struct.pack("<Bii", 2, len(table), 0) + table)


def write_nihon_kohden(path, samples, rate, names, events):
    """Writes .EEG, .21E, .PNT and .LOG.

    Whole tenths of a second, within 3200 uV, at most 42 channels and 255 events of 20 bytes.
    """
    path, version = Path(path), b"EEG-1100A V01.00"
    tenths, remainder = divmod(10 * len(samples), rate)
    counts = np.round(np.asarray(samples) / (3200 / 32768))
    if remainder or len(names) > 42 or len(events) > 255 or np.abs(counts).max() > 32767:
        raise ValueError("outside the limits in the docstring")

    control, waveform = 0x400, 0x17FE
    header = bytearray(waveform + 0x27 + 10 * len(names))
    header[:16] = version
    struct.pack_into("<16sBI", header, 0x81, version, 1, control)
    struct.pack_into("<BI", header, control + 17, 1, waveform)
    header[waveform] = 1
    struct.pack_into("<HI", header, waveform + 0x1A, rate, tenths)
    header[waveform + 0x26] = len(names)
    header[waveform + 0x27 :: 10] = range(len(names))  # electrode codes, named in .21E
    with_marks = np.column_stack([counts + 32768, np.zeros(len(counts))])
    path.write_bytes(header + with_marks.astype("<u2").tobytes())

    electrodes = "".join(f"{index:04}={name}\n" for index, name in enumerate(names))
    path.with_suffix(".21E").write_text("[ELECTRODE]\n" + electrodes, encoding="utf-8")
    path.with_suffix(".PNT").write_bytes(version.ljust(0x40, b"\0") + f"{START:%Y%m%d%H%M%S}".encode())

    # Whole seconds go in log block 0, and the microseconds in its partner, block 22.
    seconds = fractions = struct.pack("<x16sxBx", version, len(events))
    for sample, code in events:
        elapsed = datetime.min + timedelta(seconds=sample / rate)
        seconds += struct.pack("20s25s", str(code).encode(), f"{elapsed:%H%M%S}".encode())
        fractions += struct.pack("24x21s", f"{elapsed:%f}".encode())
    log = bytearray(version.ljust(0x400, b"\0"))
    struct.pack_into("<BI", log, 0x91, 1, len(log))
    struct.pack_into("<I", log, 0x92 + 22 * 20, len(log) + len(seconds))
    path.with_suffix(".LOG").write_bytes(log + seconds + fractions)


def write_egi_mff(path, samples, rate, names, events, *, pause=None):
    """`pause` is (sample, seconds): recording stops for that long before that row of `samples`.

    Events index `samples`. MNE needs both epochs and the pause to last whole milliseconds.
    """
    from mffpy.writer import BinWriter, Writer

    data = np.asarray(samples, np.float32).T
    resume, pause_seconds = pause or (len(samples), 0)
    signal = BinWriter(sampling_rate=rate)
    signal.add_block(data[:, :resume])
    if pause:
        signal.add_block(data[:, resume:], offset_us=round(pause_seconds * 1e6))

    def time_of(sample):
        return START + timedelta(seconds=sample / rate + pause_seconds * (sample >= resume))

    writer = Writer(str(path))
    writer.addxml("fileInfo", recordTime=START)
    writer.addbin(signal)
    track = [{"beginTime": time_of(sample), "duration": 0, "code": str(code)} for sample, code in events]
    writer.addxml("eventTrack", filename="Events_test.xml", name="test", trackType="STIM", events=track)
    writer.write()

    # mffpy only offers EGI's own nets, so the two layout files are written here.
    angles = np.linspace(0, 2 * np.pi, len(names), endpoint=False)
    sensors = "".join(
        f"<sensor><name>{escape(name)}</name><number>{number}</number><type>0</type>"
        f"<x>{8 * np.cos(angle):.3f}</x><y>{8 * np.sin(angle):.3f}</y><z>4</z></sensor>"
        for number, (name, angle) in enumerate(zip(names, angles, strict=True), 1)
    )
    layout = f"<name>test</name><sensors>{sensors}</sensors>"
    for root, body in ("sensorLayout", layout), ("coordinates", f"<sensorLayout>{layout}</sensorLayout>"):
        xml = f'<?xml version="1.0"?><{root} xmlns="http://www.egi.com/{root}_mff">{body}</{root}>'
        Path(path, f"{root}.xml").write_text(xml, encoding="utf-8")


def write_ant_cnt(path, samples, rate, names, events, *, rf64=False):
    """Calls the C library inside antio (Linux), as its Python side has no triggers or recording info."""
    import antio.libeep

    eep = ctypes.CDLL(str(Path(antio.libeep.__file__).with_name("libEep.so")))
    channels = eep.libeep_create_channel_info()
    for name in names:
        eep.libeep_add_channel(channels, name.encode(), b"ref", b"uV")
    handle = eep.libeep_write_cnt(bytes(Path(path)), rate, channels, int(rf64))
    if handle == -1:
        raise OSError(f"cannot write {path}")
    info = eep.libeep_create_recinfo()  # without it, reading the file crashes the interpreter
    eep.libeep_set_start_time(info, ctypes.c_int64(int(START.timestamp())))
    eep.libeep_set_date_of_birth(info, 1990, 1, 2)
    eep.libeep_add_recording_info(handle, info)
    data = np.ascontiguousarray(samples, np.float32)
    eep.libeep_add_samples(handle, data.ctypes.data_as(ctypes.c_void_p), len(data))
    for sample, code in events:
        eep.libeep_add_trigger(handle, ctypes.c_uint64(sample), str(code).encode())
    eep.libeep_close(handle)


def write_curry(path, samples, rate, names, events):
    """Curry 7 for the ending .dat, and Curry 8 for .cdt."""

    def listed(name, rows):
        head = f"\n{name} START\n\tListNrRows = {len(rows)}\n{name} END\n"
        return head + f"\n{name} START_LIST\n" + "".join(f"{row}\n" for row in rows) + f"{name} END_LIST\n"

    facts = {"FileVersion": 804, "NumSamples": len(samples), "NumChannels": len(names), "NumTrials": 1}
    facts |= {"SampleFreqHz": rate, "SampleTimeUsec": 1e6 / rate, "DataFormat": 6, "DataByteOrder": "INTEL"}
    facts |= dict.fromkeys(("StartYear", "StartMonth", "StartDay", "StartHour", "StartMin", "StartSec"), 1)
    facts |= {"StartMillisec": 0, "AmplifierInfo": "Synamps"}
    parameters = "DATA_PARAMETERS START\n" + "".join(f"\t{key} = {value}\n" for key, value in facts.items())
    parameters += "DATA_PARAMETERS END\n\nDEVICE_PARAMETERS START\n\tDataUnit = uV\n"
    parameters += f"\tNumChanThisGroup = {len(names)}\nDEVICE_PARAMETERS END\n"
    parameters += listed("IMPEDANCE_VALUES", [" ".join(["5000"] * len(names))])
    parameters += listed("EPOCH_LABELS", []) + listed("EPOCH_INFORMATION", [])
    labels = listed("LABELS", names) + listed("SENSORS", [f"{40 * n} 0 90" for n in range(len(names))])
    table = listed("NUMBER_LIST", [f"{at} 0 {code} -1 {at} {at} 0 0 0 0 0" for at, code in events])
    table += listed("REMARK_LIST", [""] * len(events))
    np.asarray(samples, "<f4").tofile(path)
    if path.suffix == ".dat":
        texts = {".dap": parameters, ".rs3": labels, ".cef": table}
    else:
        texts = {".cdt.dpa": parameters + labels, ".cdt.cef": table}
    for ending, text in texts.items():
        path.with_suffix(ending).write_text(text)


def write_nedf(path, samples, rate, names, events):
    """Blocks of five samples in 24 bits, each after one reading of the accelerometer."""
    montage = "".join(f"<Channel{n}>{name}</Channel{n}>" for n, name in enumerate(names, 1))
    header = (
        "<nedf><NEDFversion>1.4</NEDFversion><NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer>"
        f"<EEGSettings><TotalNumberOfChannels>{len(names)}</TotalNumberOfChannels><EEGSamplingRate>{rate}"
        f"</EEGSamplingRate><NumberOfRecordsOfEEG>{len(samples)}</NumberOfRecordsOfEEG>"
        f"<EEGMontage>{montage}</EEGMontage></EEGSettings></nedf>"
    )
    counts = np.round(samples * 1e-6 * 6 * 8388607 / 2.4).astype(">i4")
    rows = np.zeros(len(samples), [("eeg", "u1", (len(names), 3)), ("trigger", ">i4")])
    rows["eeg"] = counts.view("u1").reshape(len(samples), -1, 4)[..., 1:]
    rows["trigger"] = pulses(len(samples), events)
    blocks = (bytes(6) + rows[first : first + 5].tobytes() for first in range(0, len(rows), 5))
    path.write_bytes(header.encode().ljust(10240, b"\0") + b"".join(blocks))


def write_brainvision(path, samples, rate, names, events):
    """With the ending .ahdr as the V-Amp's recorder does, which stores one more channel than it lists."""
    is_protected = path.suffix == ".ahdr"
    data, marks = path.with_suffix(".eeg"), path.with_suffix(".amrk" if is_protected else ".vmrk")
    np.pad(samples, ((0, 0), (0, int(is_protected)))).astype("<f4").tofile(data)
    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    header = ["Brain Vision Data Exchange Header File Version 1.0", *common, f"MarkerFile={marks.name}"]
    header += ["DataFormat=BINARY", "DataOrientation=MULTIPLEXED", f"NumberOfChannels={len(names)}"]
    header += [f"SamplingInterval={1e6 / rate:g}", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "[Channel Infos]"]
    header += [f"Ch{number}={name},,1,µV" for number, name in enumerate(names, 1)]
    path.write_text("\n".join([*header, "[Comment]", ""]), "utf-8")
    rows = [f"Mk{number}=Stimulus,S{code:3},{at + 1},1,0" for number, (at, code) in enumerate(events, 1)]
    title = "Brain Vision Data Exchange Marker File, Version 1.0"
    marks.write_text("\n".join([title, *common, "[Marker Infos]", *rows, ""]), "utf-8")


def write_eeglab_epochs(path, epochs, rate, names, first_s, events):
    """`epochs` is (epochs, samples, channels). `events` has a list of (seconds from time zero, name) for each."""
    from scipy.io import savemat

    def struct_array(rows, fields):
        return np.array(rows, [(field, object) for field in fields.split()])

    count, length, _ = epochs.shape
    listed = [
        (name, number * length + (at_s - first_s) * rate + 1, number + 1.0)
        for number, own in enumerate(events)
        for at_s, name in own
    ]
    by_epoch = [
        (np.array([name for _, name in own], object), np.array([1000 * at_s for at_s, _ in own], object))
        for own in events
    ]
    sizes = {"nbchan": len(names), "trials": count, "pnts": length, "srate": rate}
    stored = {name: float(size) for name, size in sizes.items()} | {
        "xmin": first_s,
        "xmax": first_s + (length - 1) / rate,
        "data": epochs.T.astype("f4"),
        "chanlocs": struct_array([(name,) for name in names], "labels"),
        "event": struct_array(listed, "type latency epoch"),
        "epoch": struct_array(by_epoch, "eventtype eventlatency"),
    }
    savemat(path, {"EEG": stored}, appendmat=False)
    return path


def write_gdf(path, samples, rate, names, events, unit=""):
    """GDF 1.25 with float32 samples, in records of one second. `events` are (sample, code)."""
    count, rate = len(names), int(rate)
    records = np.asarray(samples, "<f4").reshape(-1, rate, count).transpose(0, 2, 1)
    fixed = b"GDF 1.25" + b"X X".ljust(160) + b"2017010112000000" + struct.pack("<q", 256 * (1 + count))
    fixed += bytes(44) + struct.pack("<qIII", len(records), 1, 1, count)
    ranges = [np.full(count, end * 2**20, kind).tobytes() for kind in ("<f8", "<i8") for end in (-1, 1)]
    variable = b"".join(name.encode().ljust(16) for name in names) + b" " * 80 * count + unit.encode().ljust(8) * count
    variable += b"".join(ranges) + b" " * 80 * count + np.repeat([rate, 16], count).astype("<i4").tobytes()
    at, codes = np.array(events).T
    table = b"\x01" + struct.pack("<I", rate)[:3] + struct.pack("<I", len(at))
    table += (at + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes()
    path.write_bytes(fixed + variable + bytes(32 * count) + records.tobytes() + table)
