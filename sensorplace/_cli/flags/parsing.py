"""Reading what was typed after a flag."""

import re

from sensorplace._base.errors import InputError
from sensorplace._cli.flags.declaring import Parser


def lower(text: str, flag: str) -> str:
    return text.lower()


def words(text: str, flag: str) -> list[str]:
    return [word.strip().lower() for word in text.split(",") if word.strip()]


def numbers(example: str, kind: type = float) -> Parser:
    def parse(text: str, flag: str) -> list[float]:
        try:
            return [kind(item) for item in text.split(",")]
        except ValueError:
            what = "whole numbers" if kind is int else "numbers"
            raise InputError(f"Cannot read '{text}' as {flag}. Write {what} as in {example}.") from None

    return parse


def hours(text: str, flag: str) -> list[float]:
    found: list[float] = []
    for item in (part.strip() for part in text.split(",")):
        if (span := re.fullmatch(r"(\d{1,6})\s*-\s*(\d{1,6})", item)) and int(span[1]) <= int(span[2]):
            found += range(int(span[1]), int(span[2]) + 1)
        elif clock := re.fullmatch(r"(\d{1,6}):([0-5]\d)", item):
            found.append(int(clock[1]) + int(clock[2]) / 60)
        elif re.fullmatch(r"\d+\.?\d*|\.\d+", item):
            found.append(float(item))
        else:
            raise InputError(f"Cannot read '{item}' in {flag}. Write hours as in 0,6.5,8:15,12-17.")
    return found


def number_or_file(text: str, flag: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
