"""Headlines and sentences that webhooks and CAP messages share, in English or Traditional Chinese."""

from hyeto.alarms.state import Language

# English, then Chinese.
_WORDS = {
    "flood": ("Flood", "洪水"),
    "long_rain": ("Long rain", "長延時降雨"),
    "drought": ("Drought", "乾旱"),
    "watch": ("watch", "注意"),
    "alarm": ("alarm", "警報"),
    "severe": ("severe alarm", "嚴重警報"),
    "simulated": ("[Exercise] ", "【演習】"),
    "late": ("[Late] ", "【延遲送達】"),
    "alarm.raised": ("{hazard} {level}: {basin}", "{basin}：{hazard}{level}"),
    "alarm.escalated": ("{hazard} raised to {level}: {basin}", "{basin}：{hazard}升級為{level}"),
    "alarm.eased": ("{hazard} eased to {level}: {basin}", "{basin}：{hazard}調降為{level}"),
    "alarm.cleared": ("{hazard} alarm ended: {basin}", "{basin}：{hazard}警報解除"),
    "alarm.withdrawn": ("{hazard} alarm closed, not an all-clear: {basin}", "{basin}：{hazard}警報結案，不代表安全"),
    "alarm.acknowledged": ("{hazard} {level} acknowledged: {basin}", "{basin}：{hazard}{level}已有人確認"),
    "alarm.reminder": ("{hazard} {level} still stands: {basin}", "{basin}：{hazard}{level}持續中"),
    "basin.no_data": ("{hazard} has no data: {basin}", "{basin}：{hazard}監測資料中斷"),
    "basin.data_restored": ("{hazard} has data again: {basin}", "{basin}：{hazard}監測資料恢復"),
    "basin.removed": ("No longer watched: {basin}", "{basin}：已停止監測"),
    "rule.triggered": ("Rain rule triggered: {basin}", "{basin}：達到自訂雨量條件"),
    "rule.cleared": ("Rain rule no longer met: {basin}", "{basin}：已低於自訂雨量條件"),
    "heartbeat": ("Hyeto is running", "Hyeto 運作中"),
    "webhook.test": ("Test message from Hyeto", "Hyeto 測試訊息"),
    "removed": (
        "The basin was removed from Hyeto, and nobody is watching it. This is not an all-clear.",
        "此流域已自 Hyeto 移除，不再監測，不代表安全。",
    ),
    "rivers": ("Rivers may still be rising.", "河川水位可能仍在上升。"),
    "another": (
        "An earlier alarm has ended, but a later one still stands. This is not an all-clear.",
        "較早的警報已結束，但其後發布的警報仍然有效，不代表安全。",
    ),
    "unseen": (
        "Late readings show that the alarm ended, but there is no fresh data. This is not an all-clear.",
        "延遲送達的資料顯示警報已結束，但目前沒有最新資料，不代表安全。",
    ),
    "acknowledged": ("Acknowledged by {by}.", "確認者：{by}。"),
    "chance": (
        "{chance:.0f} % chance of more than {threshold:g} mm in the next {count} {unit}; the rule is {limit:g} %.",
        "未來 {count} {unit}雨量超過 {threshold:g} 毫米的機率為 {chance:.0f}%；自訂條件為 {limit:g}%。",
    ),
    "hourly": ("h", "小時"),
    "daily": ("d", "天"),
    "census": (
        "Basins: {basins}. Alarms standing: {alarms}. Hazards without data: {blind}.",
        "流域 {basins} 個；警報 {alarms} 項；無資料的監測項目 {blind} 項。",
    ),
    "test": ("This is a test. It says nothing about the weather.", "這是測試訊息，與天氣狀況無關。"),
    "instruction": (
        "This is an automatic warning from rain gauges. Follow the advice of the authorities.",
        "本訊息依雨量觀測自動發布，請遵循主管機關的指示。",
    ),
}


def say(key: str, language: Language, **figures: object) -> str:
    return _WORDS[key][language == "zh-TW"].format_map(figures)


def join(language: Language, *sentences: str) -> str:
    return ("" if language == "zh-TW" else " ").join(filter(None, sentences))


def headline(kind: str, language: Language, basin: str, hazard: str | None, state: str, *, simulated: bool) -> str:
    if kind == "alarm.cleared" and state != "normal":
        kind = "alarm.withdrawn"
    level = say(state, language) if state in _WORDS else ""
    text = say(kind, language, basin=basin, hazard=say(hazard, language) if hazard else "", level=level)
    return say("simulated", language) * simulated + text
