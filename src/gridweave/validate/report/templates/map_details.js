// What the map says about the line that was clicked.
function describeLine(data, member, line) {
  const state = member.state[line];
  const ends = [data.from[line], data.to[line]];
  if (state & data.flags.reversed) ends.reverse();
  const level = state & data.flags.service ? "Service" : LEVELS[data.level[line]];
  const rows = [
    `${data.names[level.toLowerCase()] ?? `${level} line`} ${data.ids[line]}`,
    `From ${ends[0]}`, `To ${ends[1]}`,
    `${data.metres[line]} m, in ${data.uses[line]} of ${data.ensembleSize} members`,
  ];
  if (!state) return [...rows, "Not in this member"].join("\n");
  const step = member.volts[line];
  const bound = { 1: "at most ", 255: "at least " }[step] ?? "";
  const volts = `${bound}${(data.lowestPu + step / data.stepsPerPu).toFixed(3)} pu`;
  const laid = state & data.flags.underground ? "underground" : "overhead";
  rows.push(
    `Substation ${data.substationIds[member.substation[line]]}`,
    `${member.cables[line]} × ${data.conductors[member.conductor[line]]}, ${laid}, phase ${data.phases[state & PHASE_BITS]}`,
    `Peak current ${member.loading[line] / 10}% of rating`,
    step ? `Lowest voltage at its end ${volts}` : "The power flow did not converge");
  if (data.level[line] === SECONDARY) rows.push(`${SYMBOLS[data.nodeKinds[member.endKind[line]]].label} at its end`);
  member.markLine.forEach((marked, mark) => marked === line && rows.push(describeMark(data, member, mark)));
  for (const { ids } of member.ties.filter((tie) => tie.ids.includes(ends[1]))) {
    rows.push(`Open tie from its end to ${ids.find((id) => id !== ends[1])}`);
  }
  return rows.join("\n");
}

function describeMark(data, member, mark) {
  const name = data.markKinds[member.markKind[mark]], rating = member.markRating[mark];
  const { label, unit, inLine } = SYMBOLS[name];
  const size = Number.isNaN(rating) ? "" : `, ${Number(rating.toFixed(1))} ${unit}`;
  const loading = name === "transformer" ? `, peak ${member.markLoading[mark] / 10}%` : "";
  const raised = Number((100 * (member.markTap[mark] - 1)).toFixed(2));
  const tap = name === "transformer" && raised ? `, tap ${raised > 0 ? "+" : ""}${raised}%` : "";
  return `${label} at its ${inLine ? "start" : "end"}${size}${loading}${tap}`;
}
