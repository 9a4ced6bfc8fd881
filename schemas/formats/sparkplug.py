"""Sparkplug B metrics as a bridge writes them in JSON, which differ from any list of readings in a few fields."""

from schemas.formats.context import Context, Object, label

_OWN_FIELDS = frozenset({"alias", "properties", "is_null", "isNull"})


def as_reading(metric: Object, context: Context) -> Object:
    """The metric with a name, a value and a quality in the usual places."""
    if _OWN_FIELDS.isdisjoint(metric):
        return metric
    reading = {name: part for name, part in metric.items() if name not in _OWN_FIELDS}
    if "alias" in metric and not metric.get("name"):
        context.notices.say("metrics that have only an alias are named by it; have the bridge add their names")
        reading["name"] = f"alias {label(metric['alias'])}"
    if metric.get("is_null") or metric.get("isNull"):
        reading["value"] = None
    properties = metric.get("properties")
    if type(properties) is dict and (quality := properties.get("Quality", properties.get("quality"))) is not None:
        reading["quality"] = quality.get("value") if type(quality) is dict else quality
    return reading
