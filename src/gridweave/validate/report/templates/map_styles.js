// Each style is a legend, and a rule that gives a line its place in that legend.
const KINDS = ["Feeder", "Primary", "Secondary"];
const SECONDARY = 2;
const PHASE_BITS = 7;

function mapStyles(data) {
  const [blue, orange, green, pink, dark] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#374151"];
  const volts = (member, line) => data.lowestPu + member.volts[line] / data.stepsPerPu + 1e-6;
  const rank = (limits, value) => limits.filter((limit) => value >= limit).length;
  return {
    type: {
      legend: [[KINDS[0], orange], [KINDS[1], blue], [KINDS[2], "#7fbf9b"]],
      of: (member, line) => data.kind[line],
    },
    phase: {
      legend: [["A", orange], ["B", green], ["C", blue], ["Two phases", pink], ["Three phases", dark]],
      of: (member, line) => [0, 0, 1, 3, 2, 3, 3, 4][member.state[line] & PHASE_BITS],
    },
    voltage: {
      legend: [["Below 0.95 pu, or unsolved", "#d7191c"], ["0.95 to 0.97", "#e6b800"], ["0.97 to 0.99", "#5ec962"],
        ["0.99 to 1.01", "#21918c"], ["1.01 to 1.03", "#3b528b"], ["1.03 and above", "#440154"]],
      of: (member, line) => rank([0.95, 0.97, 0.99, 1.01, 1.03], volts(member, line)),
    },
    usage: {
      legend: [["Under 25% of members", "#d7191c"], ["25 to 50%", "#f28e2b"], ["50 to 75%", green],
        ["75% or more", blue], ["Every member", "#b6bcc6"]],
      of: (member, line) => rank([0.25, 0.5, 0.75, 1], data.uses[line] / data.ensembleSize),
      showsAll: true,
    },
    substation: {
      legend: data.substationIds.map((id, n) => [id, `hsl(${(n * 137.5) % 360} 65% ${n % 2 ? 34 : 48}%)`]),
      of: (member, line) => member.substation[line],
      unlisted: true,
    },
  };
}

function describeLine(data, member, line) {
  const state = member.state[line];
  const ends = [data.from[line], data.to[line]];
  if (state & data.flags.reversed) ends.reverse();
  const rows = [
    `${KINDS[data.kind[line]]} line ${data.ids[line]}`, `From ${ends[0]}`, `To ${ends[1]}`,
    `${data.metres[line]} m, in ${data.uses[line]} of ${data.ensembleSize} members`,
  ];
  if (!state) return [...rows, "Not in this member"].join("\n");
  const step = member.volts[line];
  const volts = `${step === 1 ? "at most " : ""}${(data.lowestPu + step / data.stepsPerPu).toFixed(3)} pu`;
  rows.push(
    `Substation ${data.substationIds[member.substation[line]]}`,
    `${member.cables[line]} × ${data.conductors[member.conductor[line]]}, phase ${data.phases[state & PHASE_BITS]}`,
    `Peak current ${member.loading[line]}% of rating`,
    step ? `Lowest voltage at its end ${volts}` : "The power flow did not converge");
  if (state & data.flags.transformer) rows.push("Ends at a transformer");
  if (state & data.flags.regulator) rows.push("Ends at a regulator");
  return rows.join("\n");
}
