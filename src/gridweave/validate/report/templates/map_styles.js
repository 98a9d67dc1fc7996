// Each style is a legend, and a rule that gives a line its place in that legend.
const LEVELS = ["Feeder", "Primary", "Secondary"];
const [FEEDER, PRIMARY, SECONDARY] = [0, 1, 2];
const PHASE_BITS = 7;

function mapStyles(data) {
  const [blue, orange, green, pink, dark, red] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#374151", "#d7191c"];
  const volts = (member, line) => data.lowestPu + member.volts[line] / data.stepsPerPu + 1e-6;
  const rank = (limits, value) => limits.filter((limit) => value >= limit).length;
  const [low, high] = data.limits.normal_pu, limit = data.limits.loading_pct;
  // However wide the limits, most lowest voltages lie near 1 pu, so the steps stay fine there.
  const stepPu = Math.min((high - low) / 5, 0.02), second = Math.max(low + stepPu, 0.95);
  const voltSteps = [low, ...[0, 1, 2, 3].map((step) => Number((second + step * stepPu).toFixed(3)))];
  const { primary = "Primary", secondary = "Secondary" } = data.names;
  const voltColours = ["#e6b800", "#5ec962", "#21918c", "#3b528b", "#440154"];

  function lineType(member, line) {
    const state = member.state[line], buried = state & data.flags.underground ? 1 : 0;
    if (data.level[line] === FEEDER) return 0;
    if (data.level[line] === PRIMARY) return 1 + buried;
    return state & data.flags.service ? 5 : 3 + buried;
  }

  return {
    type: {
      legend: [["Feeder line", orange], [`${primary}, overhead`, blue], [`${primary}, underground`, "#8c510a"],
        [`${secondary}, overhead`, "#8fd3b4"], [`${secondary}, underground`, "#e8c77f"], ["Service", "#9aa8a1"]],
      of: lineType,
    },
    phase: {
      legend: [["A", orange], ["B", green], ["C", blue], ["Two phases", pink], ["Three phases", dark]],
      of: (member, line) => [0, 0, 1, 3, 2, 3, 3, 4][member.state[line] & PHASE_BITS],
    },
    voltage: {
      legend: [[`Below ${low} pu, or unsolved`, red],
        ...voltSteps.map((pu, n) => [n < 4 ? `${pu} to ${voltSteps[n + 1]}` : `${pu} and above`, voltColours[n]])],
      of: (member, line) => rank(voltSteps, volts(member, line)),
      isScale: true,
    },
    loading: {
      legend: [["Under 25% of rating", "#b6bcc6"], ["25 to 50%", blue], ["50 to 75%", green],
        [`75 to ${limit}%`, "#f28e2b"], [`Over ${limit}%`, red]],
      of: (member, line) => (member.loading[line] / 10 > limit ? 4 : rank([25, 50, 75], member.loading[line] / 10)),
      isScale: true,
    },
    usage: {
      legend: [["Under 25% of members", red], ["25 to 50%", "#f28e2b"], ["50 to 75%", green],
        ["75% or more", blue], ["Every member", "#b6bcc6"]],
      of: (member, line) => rank([0.25, 0.5, 0.75, 1], data.uses[line] / data.ensembleSize),
      isScale: true,
      showsAll: true,
    },
    substation: {
      legend: data.substationIds.map((id, n) => [id, `hsl(${(n * 137.5) % 360} 65% ${n % 2 ? 34 : 48}%)`]),
      of: (member, line) => member.substation[line],
      unlisted: true,
    },
  };
}
