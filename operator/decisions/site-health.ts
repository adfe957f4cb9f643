import type { PodReport } from '../../proto/generated/ramet/v1/control.js';
import { podId } from '../../proto/seats.js';
import type { RunningPlan } from './class-record.js';
import type { ClassView, PodFacts } from './class-view.js';
import { isKeeper, type Server, usedServersOf } from './servers.js';
import { no, type Verdict, yes } from './verdict.js';

type Identity = Pick<Server, 'epoch' | 'id'>;

export function reportOf({ epoch, id }: Identity, { reports }: ClassView): PodReport | undefined {
  return reports.find((report) => report.epoch === epoch && report.serverId === id);
}

function podOf({ epoch, id }: Identity, { pods }: ClassView): PodFacts | undefined {
  return pods.find((pod) => pod.epoch === epoch && pod.serverId === id);
}

function silenceOf(region: string, { unheard }: ClassView): Verdict | undefined {
  const found = unheard?.find((it) => it.region === region);
  return found && no(found.reason, found.message);
}

/** Whether a keeper votes and can be reached, weighing its pod, its own word and its peers'. */
function judgeKeeper(keeper: Identity, region: string, view: ClassView): Verdict {
  const pod = podOf(keeper, view);
  const silence = silenceOf(region, view);
  if (pod === undefined && silence === undefined) return no('NoPod', 'It has no pod.');
  if (pod?.trouble !== undefined) return no(pod.trouble.reason, pod.trouble.message);

  const own = reportOf(keeper, view);
  if (own?.serving === false) return no(own.reason || 'NotVoting', own.message || 'It does not vote.');

  const keepers = view.reports.filter((report) => isKeeper(report.role) && report.epoch === keeper.epoch);
  const peers = keepers.filter((report) => report.region !== region);
  const seenBy = peers.filter((report) => report.liveSites.includes(region)).length;
  // Silence alone may be a fault between the pod and the operator, which costs clients nothing.
  if (own === undefined && seenBy * 2 <= peers.length) {
    return silence ?? no('Silent', 'It does not report, and the other sites do not hear it.');
  }
  // Its own word breaks a tie, so that one cut-off peer cannot condemn it.
  if (own !== undefined && (seenBy + 1) * 2 < peers.length + 1) {
    return no('Unreachable', 'It runs, but most of the other sites cannot reach it. Check the network between them.');
  }
  return yes('Voting', 'It votes.');
}

/** Whether the site votes on every partition. */
export function judgeSite(running: RunningPlan, region: string, view: ClassView): Verdict {
  const keepers = usedServersOf(running).filter(({ seat }) => seat === region);
  const verdicts = keepers.map((keeper) => judgeKeeper(keeper, region, view));
  return verdicts.find(({ holds }) => !holds) ?? yes('Voting', 'It votes.');
}

export function judgeServer(server: Server, view: ClassView): Verdict {
  const { epoch, role, region, replica, ordinal } = server;
  if (isKeeper(role)) return judgeKeeper(server, region, view);
  if (role === 'edge') return judgeFrontEnd(role, region, view);
  // Nobody but its own cluster can speak for it, so it goes with its keeper.
  if (silenceOf(region, view)) return judgeKeeper({ epoch, id: podId(region, replica) }, region, view);
  const fault = (reason: string, message: string): Verdict => no(reason, `Fragment server ${ordinal}: ${message}`);
  const pod = podOf(server, view);
  if (pod === undefined) return fault('NoPod', 'It has no pod.');
  if (pod.trouble !== undefined) return fault(pod.trouble.reason, pod.trouble.message);

  const keeper = { epoch, id: podId(region, replica) };
  const own = reportOf(server, view);
  if (own === undefined) {
    // No peer reports on it. But where its keeper is silent too and yet votes, it is the operator that is cut off.
    const isSiteUnheard = reportOf(keeper, view) === undefined && judgeKeeper(keeper, region, view).holds;
    return pod.ready && isSiteUnheard ? yes('Serving', 'It serves.') : fault('Silent', 'It does not report.');
  }
  if (!own.serving) return fault(own.reason || 'NotServing', own.message || 'It does not serve.');
  if (own.liveSites.length === 0 && judgeKeeper(keeper, region, view).holds) {
    return fault('Unreachable', 'It runs, but reaches no other server. Check the network around it.');
  }
  return yes('Serving', 'It serves.');
}

export function judgeFrontEnd(role: 'gateway' | 'edge', region: string, view: ClassView): Verdict {
  const pods = view.pods.filter((facts) => facts.role === role && facts.region === region);
  const verdicts = pods.map(({ podName, ready, trouble }): Verdict => {
    if (trouble !== undefined) return no(trouble.reason, trouble.message);
    const report = view.reports.find((candidate) => candidate.podName === podName);
    if (report === undefined) return no('Silent', 'It does not report.');
    if (!report.serving) return no(report.reason || 'NotServing', report.message || 'It does not serve.');
    return ready ? yes('Serving', 'It serves.') : no('Starting', 'It has not yet passed its readiness probe.');
  });
  return (
    verdicts.find((verdict) => verdict.holds) ?? verdicts[0] ?? silenceOf(region, view) ?? no('NoPod', 'It has no pod.')
  );
}
