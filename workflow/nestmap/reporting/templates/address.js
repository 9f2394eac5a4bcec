// The report's address holds the choice of area, measure and period, so that it can be shared.
function rememberChoice() {
  const choice = new URLSearchParams({ map: content.name, level: level.name, show: byId("measure").value });
  if (chosen !== undefined) choice.set("area", level.areas[chosen]);
  if (time) choice.set("period", time.periods[period()]);
  try {
    parent.history.replaceState(null, "", parent.location.href.split("#")[0] + "#" + choice);
  } catch {
    // A page that shows the report in a sandbox keeps its own address.
  }
}

// The choice that the address holds, if it is for this one of the report's maps.
function sharedChoice() {
  try {
    const choice = new URLSearchParams(parent.location.hash.slice(1));
    return choice.get("map") === content.name ? choice : undefined;
  } catch {
    return undefined;
  }
}
