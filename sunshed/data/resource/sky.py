"""One array's PV at any step: as it was read, smoothed, or with synthetic clouds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from sunshed.data.align import DEFAULT_STEP_MINUTES, place
from sunshed.data.resource.cloud_fit import MAX_SHIFT, Sample, calibration_shift, shifted
from sunshed.data.resource.cloud_stages import STAGES, Stage, stage_for
from sunshed.data.resource.clouds import (
    DAYS_AFTER,
    DAYS_BEFORE,
    MEMORY_DAYS,
    MIN_DAYS,
    MINUTES_PER_HOUR,
    Output,
    add_clouds,
)
from sunshed.data.resource.pv import smoothed
from sunshed.data.source import Reading
from sunshed.errors import InputError
from sunshed.models.arrays import Floats

Clouds = Literal["synthetic", "smooth", "none"]

MIN_RECORD_DAYLIGHT_HOURS = 24  # of a record to calibrate on
_CALIBRATION_SEEDS = 8  # a short record's own draws would sway the result
_MAX_CALIBRATION_STEPS = 500_000  # over all seeds; a long record needs only one
_MINUTE = pd.Timedelta(minutes=1)
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Sky:
    """A reading of PV, and how it is brought to steps shorter than its own."""

    reading: Reading
    clouds: Clouds
    limit_kw: float  # no made value is above this
    seed: int = 0
    stages: Mapping[int, Stage] = field(default_factory=lambda: STAGES)
    calibrated_on: str | None = None  # the name of the user's record

    @classmethod
    def of(cls, reading: Reading, clouds: Clouds | None, ac_kw: float | None = None) -> "Sky":
        """The limit is `ac_kw`, or else the inverter's of a modelled array, or else the highest value.

        By default modelled PV gets synthetic clouds, and measured PV is left as it is.
        """
        can_split = takes_clouds(reading)
        if clouds is None:
            clouds = "synthetic" if reading.limit_kw is not None and can_split else "none"
        if clouds != "none" and not can_split:
            raise InputError(
                f"{reading.name} ({reading.key}) has {reading.step_minutes}-minute steps, and clouds need steps that "
                'divide an hour. Give hourly or finer data, or set clouds = "none".'
            )
        peak_kw = float(np.nan_to_num(reading.values.to_numpy(float)).max())
        if ac_kw is not None and peak_kw > ac_kw and not math.isclose(peak_kw, ac_kw):
            raise InputError(
                f"{reading.name} ({reading.key}) reaches {peak_kw:.6g} kW, above the {ac_kw:.6g} kW that ac_kw allows "
                "(both after `scale`). Raise ac_kw or leave it out."
            )
        return cls(reading, clouds, limit_kw=max(ac_kw or reading.limit_kw or 0.0, peak_kw))

    def scaled(self, factor: float) -> "Sky":
        """Over an array so many times as large."""
        if factor == 1:
            return self
        return replace(self, reading=self.reading.scaled(factor), limit_kw=self.limit_kw * factor)

    def is_made_at(self, step_minutes: int) -> bool:
        """Whether steps of this length hold detail that the reading lacks."""
        return self.clouds != "none" and self.limit_kw > 0 and step_minutes % self.reading.step_minutes != 0

    def within(self, first: pd.Timestamp, end: pd.Timestamp) -> "Sky":
        """The same sky from `first` to `end`, without the data that does not bear on that span."""
        reading = self.reading
        if reading.typical or reading.align_year or _DAY % (reading.step_minutes * _MINUTE):
            return self
        steps_per_day = _DAY // (reading.step_minutes * _MINUTE)
        stop_day = max((end - reading.start) // _DAY + 1 + DAYS_AFTER, MEMORY_DAYS + DAYS_AFTER)
        first_day = max((min(first, reading.end) - reading.start) // _DAY - DAYS_BEFORE, 0)
        values = reading.values.iloc[first_day * steps_per_day : stop_day * steps_per_day].copy()
        return replace(self, reading=replace(reading, values=values))

    def at(self, step_minutes: int) -> Reading:
        """The reading at a step that divides this one, or as it is if nothing is to be made."""
        reading = self.reading
        if not self.is_made_at(step_minutes):
            return reading
        if self.clouds == "smooth":
            return smoothed(reading, math.gcd(step_minutes, reading.step_minutes), self.limit_kw)
        output = _as_output(reading, self.limit_kw)
        output = add_clouds(output, step_minutes, seed=self.seed, plant_kw=self.limit_kw, stages=self.stages)
        return reading.at_step(output.power_kw, output.step_minutes)

    def power_kw(self, index: pd.DatetimeIndex, step_minutes: int, *, required: bool = True) -> Floats:
        """The mean over each of the consecutive steps that start at `index`. Gaps are NaN unless it is `required`."""
        sky = self.within(index[0], index[-1] + step_minutes * _MINUTE)
        return place(sky.at(self.finest_minutes(index[0], step_minutes)), index, step_minutes, required)[0]

    def finest_minutes(self, first: pd.Timestamp, step_minutes: int) -> int:
        """The longest step that steps from `first` are made of, given where the reading's own begin."""
        offset_minutes = (first - self.reading.start) // _MINUTE % self.reading.step_minutes
        return math.gcd(step_minutes, offset_minutes)

    def label(self, first: pd.Timestamp, step_minutes: int) -> str | None:
        """What the reader of a result at these steps must know of its clouds."""
        minutes = self.reading.step_minutes
        is_made = self.is_made_at(self.finest_minutes(first, step_minutes))
        if is_made and self.clouds == "synthetic":
            fitted = "fitted to other sites" if self.calibrated_on is None else f"calibrated on {self.calibrated_on}"
            return (
                f"The clouds within each {minutes} minutes of PV are synthetic (seed {self.seed}, {fitted}). Each "
                "interval's energy is kept; trips are an estimate, and no single dip is real."
            )
        if is_made:
            how = "smoothed"
        elif self.clouds != "none" and step_minutes > DEFAULT_STEP_MINUTES:
            return (
                f"Steps of {step_minutes} minutes hide passing clouds, so a real plant with on/off loads trips more. "
                "To see them, lower time.step_minutes."
            )
        elif self.limit_kw > 0 and (
            minutes > step_minutes or (self.reading.typical and minutes > DEFAULT_STEP_MINUTES)
        ):
            how = "held level"
        else:
            return None
        return (
            f"PV is {how} within each {minutes} minutes. That leaves out passing clouds, so a real plant with on/off "
            'loads trips more. To add them, set clouds = "synthetic".'
        )

    def warnings(self, step_minutes: int) -> tuple[str, ...]:
        reading = self.reading
        is_short = reading.end - reading.start < MIN_DAYS * _DAY
        if not (is_short and self.clouds == "synthetic" and self.is_made_at(step_minutes)):
            return ()
        return (
            f"{reading.name} has under {MIN_DAYS} days, too few to tell a clear sky by, so its synthetic clouds may be "
            "too calm. Give a longer series, and choose the span with time.start and time.days.",
        )

    def calibrated(self, record: Reading) -> "Sky":
        """With the noise of each stage that the record resolves made as strong as the record's."""
        minutes = self.reading.step_minutes
        stages = dict(self.stages)
        notes = []
        warnings = []
        while minutes > record.step_minutes:
            stage = stage_for(minutes, self.stages)
            if _resolves(record.step_minutes, minutes, stage.part_minutes):
                shift = _shift(record, minutes, stage)
                stages[minutes] = shifted(stage, shift)
                notes.append(
                    f"{record.name}: clouds within {minutes} minutes were calibrated to {math.exp(shift):.2f} "
                    "times their usual strength."
                )
                if abs(shift) >= MAX_SHIFT:
                    warnings.append(
                        f"{record.name} is far {'rougher' if shift > 0 else 'calmer'} within {minutes} minutes than "
                        "calibration can follow. Check that it is measured PV, not interpolated, with some cloudy days."
                    )
            minutes = stage.part_minutes
        if not notes:
            raise InputError(
                f"{record.name} ({record.key}) has {record.step_minutes}-minute steps, which cannot calibrate clouds "
                f"within the {self.reading.step_minutes} minutes of {self.reading.name}. Give a finer record, with "
                "steps of 1, 3, 5, 15 or 30 minutes."
            )
        reading = replace(
            self.reading,
            notes=(*self.reading.notes, *record.notes, *notes),
            warnings=(*self.reading.warnings, *record.warnings, *warnings),
        )
        return replace(self, reading=reading, stages=stages, calibrated_on=record.name)


def takes_clouds(reading: Reading) -> bool:
    """Whether its steps divide an hour."""
    return MINUTES_PER_HOUR % reading.step_minutes == 0


def _resolves(record_minutes: int, minutes: int, part_minutes: int) -> bool:
    """Whether a record's steps and a stage's parts can be compared at the longer of the two."""
    nested = part_minutes % record_minutes == 0 or record_minutes % part_minutes == 0
    return nested and minutes % record_minutes == 0


def _shift(record: Reading, minutes: int, stage: Stage) -> float:
    peak_kw = float(record.values.max())
    samples = []
    if peak_kw > 0 and record.end - record.start >= _DAY:
        output = _as_output(record, peak_kw)
        steps = len(record.values) * record.step_minutes // min(record.step_minutes, stage.part_minutes)
        seeds = range(min(max(_MAX_CALIBRATION_STEPS // steps, 1), _CALIBRATION_SEEDS))
        samples = [Sample(output, minutes, stage.part_minutes, seed) for seed in seeds]
    if not samples or samples[0].daylight_hours < MIN_RECORD_DAYLIGHT_HOURS:
        raise InputError(
            f"{record.name} ({record.key}) has under {MIN_RECORD_DAYLIGHT_HOURS} hours of daylight, too few to "
            "calibrate clouds on. Give at least three days, and better three weeks with mixed weather."
        )
    return calibration_shift(samples, stage, plant_kw=peak_kw)


def _as_output(reading: Reading, limit_kw: float) -> Output:
    first_minute = math.floor(reading.start.timestamp() / 60)
    return Output.of(reading.values.to_numpy(float), first_minute, reading.step_minutes, limit_kw)
