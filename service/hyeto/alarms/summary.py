"""A hazard's status as plain sentences, in English or Traditional Chinese."""

from datetime import UTC

from hyeto.alarms.state import EventRule, HazardStatus, Language

# English, then Chinese.
_WORDS = {
    "never": ("No readings have been processed. This is not an all-clear.", "尚未處理任何觀測資料，不代表安全。"),
    "no_data": ("No readings since {time}. This is not an all-clear.", "自 {time} 起沒有觀測資料，不代表安全。"),
    "stale": (
        "No readings since {time}, so this level stands until they return.",
        "自 {time} 起沒有觀測資料，資料恢復前維持此等級。",
    ),
    "warming": (
        "Too few recent readings to judge by. This is not an all-clear.",
        "近期觀測資料不足，無法研判，不代表安全。",
    ),
    "warming_drought": (
        "Drought cannot be judged yet: it needs the last 90 days, and a calibration on years of record.",
        "尚無法研判乾旱：需要最近 90 天的資料，以及以多年紀錄完成的校準。",
    ),
    "no_rain_known": ("No readings in the last {window}.", "過去 {window}沒有觀測資料。"),
    "rain": ("{fallen}.", "{fallen}。"),
    "rain_outlook": (
        "{fallen}; {chance} chance of passing {threshold} mm in {window} within the next {horizon}.",
        "{fallen}；未來 {horizon}內出現 {window}雨量超過 {threshold} 毫米的機率為 {chance}。",
    ),
    "rain_observed": (
        "{fallen}, over the threshold of {threshold} mm. Rivers may still be rising.",
        "{fallen}，已超過 {threshold} 毫米的門檻。河川水位可能仍在上升。",
    ),
    "rain_passed": (
        "Rain passed {threshold} mm in {window} earlier, and rivers may still be rising.",
        "稍早 {window}雨量已超過 {threshold} 毫米，河川水位可能仍在上升。",
    ),
    "between_steps": (
        "Gauges reported {amount} mm in 3 h, over the flood threshold. Rivers may still be rising.",
        "雨量站回報 3 小時雨量 {amount} 毫米，已超過洪水門檻。河川水位可能仍在上升。",
    ),
    "doubtful": (
        "A gauge reported extreme rain that no other confirms: check it.",
        "有雨量站回報極端降雨，但未獲其他測站證實，請查核。",
    ),
    "guidance": (
        "Raised by ECMWF guidance, which expects {amount} mm, over this basin's threshold.",
        "因 ECMWF 數值預報而發布：預估雨量 {amount} 毫米，超過本流域門檻。",
    ),
    "drought_outlook": (
        "SPI-3 is {spi}, with {total} mm in 90 days; {chance} chance of it being under {threshold} within {horizon}.",
        "SPI-3 為 {spi}，90 天雨量 {total} 毫米；未來 {horizon}內低於 {threshold} 的機率為 {chance}。",
    ),
    "drought_observed": (
        "In drought: SPI-3 is {spi}, under {threshold}, with {total} mm in 90 days.",
        "已達乾旱：SPI-3 為 {spi}，低於 {threshold}，90 天雨量 {total} 毫米。",
    ),
    "held": ("The level is held for a while before it eases.", "等級將再維持一段時間後才調降。"),
}
_FALLEN = ("{total} mm in the last {window}", "過去 {window}降雨 {total} 毫米")
_FALLEN_WITH_GAPS = (
    "At least {total} mm in the last {window} ({missing} missing)",
    "過去 {window}降雨至少 {total} 毫米（缺 {missing}資料）",
)


def describe(hazard: str, status: HazardStatus, language: Language = "en") -> str:
    chinese = language == "zh-TW"
    figures = _figures(status, chinese)
    sentences = [_WORDS[key][chinese].format_map(figures) for key in _sentences(hazard, status)]
    return ("" if chinese else " ").join(sentences)


def _sentences(hazard: str, status: HazardStatus) -> list[str]:
    keys = []
    if status.cause == "doubtful":
        keys.append("doubtful")
    elif status.cause_mm is not None:
        keys.append("guidance" if status.cause == "guidance" else "between_steps")
    if status.valid_time is None:
        return keys or ["never"]
    if status.state == "no_data":
        return ["no_data"]
    if status.stale:
        return [*keys, "stale"]
    if "between_steps" in keys or status.event is None:
        return keys
    if status.state == "warming_up":
        if hazard == "drought":
            return ["warming_drought"]
        return ["warming"] if status.total_mm is None else ["rain", "warming"]
    keys += _drought(status, status.event) if hazard == "drought" else _rain(status, status.event)
    if status.cause == "forecast" and status.thresholds and (status.statistic or 0) < status.thresholds.watch:
        keys.append("held")
    return keys


def _rain(status: HazardStatus, event: EventRule) -> list[str]:
    if status.total_mm is None:
        return ["no_rain_known"]
    if status.total_mm > event.threshold:
        return ["rain_observed"]
    now = "rain" if status.onset_probability is None else "rain_outlook"
    return [now, "rain_passed"] if status.observed else [now]


def _drought(status: HazardStatus, event: EventRule) -> list[str]:
    if status.spi3 is None or status.onset_probability is None:
        return ["warming_drought"]
    return ["drought_observed" if status.spi3 < event.threshold and status.observed else "drought_outlook"]


def _figures(status: HazardStatus, chinese: bool) -> dict[str, str]:
    figures = {"total": _mm(status.total_mm), "amount": _mm(status.cause_mm), "spi": f"{status.spi3 or 0:z.1f}"}
    if status.stale and status.valid_time:
        figures["time"] = f"{status.valid_time.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
    if status.onset_probability is not None:
        percent = round(100 * status.onset_probability)
        under, over = ("1% 以下", "99% 以上") if chinese else ("under 1 %", "over 99 %")
        figures["chance"] = under if percent < 1 else over if percent > 99 else f"{percent}{'%' if chinese else ' %'}"
    if status.event:
        figures["threshold"] = f"{status.event.threshold:g}"
        figures["window"] = _duration(status.event.window, chinese)
        figures["horizon"] = _duration(status.event.horizon, chinese)
        figures["missing"] = _duration(f"{status.missing_steps}{status.step[0]}", chinese)
        figures["fallen"] = (_FALLEN_WITH_GAPS if status.missing_steps else _FALLEN)[chinese].format_map(figures)
    return figures


def _mm(amount: float | None) -> str:
    return "" if amount is None else f"{round(amount, 1 if amount < 10 else 0):g}"


def _duration(span: str, chinese: bool) -> str:
    count, hourly = span[:-1], span.endswith("h")
    if chinese:
        return f"{count} {'小時' if hourly else '天'}"
    return f"{count} h" if hourly else "24 h" if count == "1" else f"{count} days"
