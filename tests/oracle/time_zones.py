"""Compares the local time in every installed time zone with Python's.

    time_zones.py PROGRAM…     PROGRAM is evaluate_lines
"""

import datetime
import random
import subprocess
import sys
import zoneinfo

FORMULA = ("(((((year() * 100 + month()) * 100 + day()) * 100 + hour()) * 100 + minute()) * 100"
           " + second()) * 10 + weekday()")
YEAR = 31_556_952


def times_to_try(zone, generator):
    """Random times up to 2110, and the seconds around a change between each two of them."""
    def offset(time):
        return datetime.datetime.fromtimestamp(time, zone).utcoffset()

    for year in (generator.randrange(50), 57, 67, 68, generator.randrange(69, 140)):
        times = [year * YEAR + half * YEAR // 2 + generator.randrange(YEAR // 12)
                 for half in range(3)]
        yield times[0]
        for low, high in zip(times, times[1:]):
            if offset(low) != offset(high):
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (middle, high) if offset(middle) == offset(low) else (low, middle)
                yield from (low, high)


def main():
    generator = random.Random(1)
    lines, cases = [], []
    for name in sorted(zoneinfo.available_timezones() - {"localtime"}):
        zone = zoneinfo.ZoneInfo(name)
        lines.append(f"@zone {name}")
        for time in times_to_try(zone, generator):
            lines += [f"@time {time}", FORMULA]
            cases.append((name, datetime.datetime.fromtimestamp(time, zone)))
    answers = subprocess.run(sys.argv[1:], input="\n".join(lines), stdout=subprocess.PIPE,
                             text=True, check=True).stdout.splitlines()
    wrong = [f"{name}: {local} is not {answer}"
             for (name, local), answer in zip(cases, answers, strict=True)
             if answer != f"integer {local:%Y%m%d%H%M%S%u}"]
    print(*wrong[:20], f"{len(wrong)} of {len(cases)} differ", sep="\n")
    assert len(cases) > 3000, "the package tzdata is missing"
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())
