// A sample's flags, in words.

/** A flag of one channel as that channel and its `ending`, like "stale". Else null. */
function channelFlag(flag, setup) {
  if (flag in setup.flags) return null;
  for (const ending of Object.keys(setup.channel_flags)) {
    const channel = flag.endsWith(`_${ending}`) && setup.channels[flag.slice(0, -ending.length - 1)];
    if (channel) return { ...channel, ending };
  }
  return null;
}

export const channelFlags = ({ status, setup }) =>
  (status.sample?.flags ?? []).map((flag) => channelFlag(flag, setup)).filter(Boolean);

export const otherFlags = ({ status, setup }) =>
  (status.sample?.flags ?? []).filter((flag) => !channelFlag(flag, setup)).map((flag) => setup.flags[flag] ?? flag);

/** Why to doubt what comes from these quantities, though their readings are still used. */
export function doubtOf(now, quantities) {
  const pinned = channelFlags(now).find((flag) => flag.ending === "over_range" && quantities.includes(flag.quantity));
  if (pinned) return `${pinned.label} is at the top of its range`;
  const [, frozen] = Object.entries(now.setup.channels).find(([key, { quantity }]) =>
    quantities.includes(quantity) && now.status.alerts[`frozen:${key}`]?.active) ?? [];
  return frozen ? `${frozen.label} seems frozen` : null;
}

/** Whether a total that the config can give stands still, for want of its rate. */
export function isUncounted({ status: { sample }, setup }, rate) {
  return Boolean(sample) && setup.fields.includes(rate) && sample[rate] === null;
}
