import type { ClassView } from './class-view.js';
import { no, type Verdict, yes } from './verdict.js';

/** Whether the acceptor in `region` votes and can be reached, weighing its pod, its own word and its peers'. */
export function judgeSite(region: string, view: ClassView): Verdict {
  const pod = view.pods.find((facts) => facts.role === 'acceptor' && facts.region === region);
  if (pod === undefined) return no('NoPod', 'It has no pod.');
  if (pod.trouble !== undefined) return no(pod.trouble.reason, pod.trouble.message);

  const acceptors = view.reports.filter((report) => report.role === 'acceptor');
  const own = acceptors.find((report) => report.region === region);
  if (own?.serving === false) return no(own.reason || 'NotVoting', own.message || 'It does not vote.');

  const peers = acceptors.filter((report) => report.region !== region);
  const seenBy = peers.filter((report) => report.liveSites.includes(region)).length;
  // Silence alone may be a fault between the pod and the operator, which costs clients nothing.
  if (own === undefined && seenBy * 2 <= peers.length) {
    return no('Silent', 'It does not report, and the other sites do not hear it.');
  }
  // Its own word breaks a tie, so that one cut-off peer cannot condemn it.
  if (own !== undefined && (seenBy + 1) * 2 < peers.length + 1) {
    return no('Unreachable', 'It runs, but most of the other sites cannot reach it. Check the network between them.');
  }
  return yes('Voting', 'It votes.');
}

export function judgeGateway(region: string, view: ClassView): Verdict {
  const pods = view.pods.filter((facts) => facts.role === 'gateway' && facts.region === region);
  const verdicts = pods.map(({ podName, ready, trouble }): Verdict => {
    if (trouble !== undefined) return no(trouble.reason, trouble.message);
    const report = view.reports.find((candidate) => candidate.podName === podName);
    if (report === undefined) return no('Silent', 'It does not report.');
    if (!report.serving) return no(report.reason || 'NotServing', report.message || 'It does not serve.');
    return ready ? yes('Serving', 'It serves.') : no('Starting', 'It has not yet passed its readiness probe.');
  });
  return verdicts.find((verdict) => verdict.holds) ?? verdicts[0] ?? no('NoPod', 'It has no pod.');
}
