import { expect, test } from 'vitest';
import { endpointSchema } from '../../../crds/region.js';
import { routeName } from '../../../links/identity.js';
import { parseRelayTable } from '../../../links/routes.js';
import { allServersOf } from '../../../operator/decisions/epochs.js';
import { placeIdentities } from '../../../operator/links/identities.js';
import { isShareCurrent, surveyNeighbours } from '../../../operator/links/neighbours.js';
import { judgeCertificates, judgeReach } from '../../../operator/links/region-verdicts.js';
import { buildRelayService, buildRelayTable, findRelayAddress } from '../../../operator/links/relay-objects.js';
import { buildServices } from '../../../operator/objects/services.js';
import { newRecord } from './fixtures.js';

const record = newRecord();
const [here, there] = record.running.plan.sites;
const spread = (change = {}) => {
  const regions = record.running.regions.map((it) => ({
    ...it,
    spec: { ...it.spec, ...(it.name === there ? { cluster: 'far', ...change } : { cluster: 'near' }) },
  }));
  return [{ ...record, running: { ...record.running, regions } }];
};
const shareOf = (...regions) => ({ offers: [], authorities: [], regions });

test.each(['a.example.com:7443', '192.0.2.1:1', '[2001:db8::1]:65535', 'relay:30000'])('%s is an endpoint', (text) => {
  expect(endpointSchema.parse(text)).toBe(text);
});

test.each(['a', 'a:0', 'a:65536', 'https://a:1', 'a:1/', '2001:db8::1:1', 'unix:/a:1', 'a b:1', 'a:1\n', ':1'])(
  '%j is none',
  (text) => {
    expect(endpointSchema.safeParse(text).error.message).toContain('a lower-case host and a port');
  },
);

test("a relay's table has its own region's servers, and nothing else", () => {
  const services = buildServices(record, 'system').map((it, index) => ({
    ...it,
    spec: { clusterIP: `192.0.2.${index}`, ...it.spec },
  }));
  const table = parseRelayTable(buildRelayTable(here, services, 'system').data['relay.json']);
  const names = allServersOf(record)
    .filter(({ region }) => region === here)
    .map(({ role, id }) => routeName({ role, region: here, className: 'global' }, `1/${id}`));
  expect([[...table.keys()], table.size]).toEqual([names.sort(), 2]);
});

test('a stated port becomes the node port where it can be one', () => {
  const nodePortOf = (type, endpoint) =>
    buildRelayService({ name: 'a', endpoint }, { workloads: { relay: { service: { type } } } }).spec.ports[0].nodePort;
  const found = [
    nodePortOf('NodePort', 'a:30443'),
    nodePortOf('NodePort', 'a:443'),
    nodePortOf('NodePort'),
    nodePortOf('ClusterIP', 'a:30443'),
  ];
  expect(found).toEqual([30443, undefined, undefined, undefined]);
});

test("a relay's address is its load balancer's or a ready node's, and stays while it works", () => {
  const node = (name, status, ...addresses) => ({
    metadata: { name },
    status: {
      conditions: [{ type: 'Ready', status }],
      addresses: addresses.map(([type, address]) => ({ type, address })),
    },
  });
  const nodes = [
    node('c', 'True', ['InternalIP', '2001:db8::3']),
    node('a', 'Unknown', ['InternalIP', '192.0.2.1']),
    node('b', 'True', ['InternalIP', '192.0.2.2'], ['ExternalIP', '203.0.113.2']),
  ];
  const find = (type, ingress?, last?) =>
    findRelayAddress(
      { metadata: {}, spec: { type, ports: [{ nodePort: 30001 }] }, status: { loadBalancer: { ingress } } },
      nodes,
      last,
    );
  expect(find('NodePort', [], '192.0.2.1:30001')).toEqual({ address: '203.0.113.2:30001' });
  expect(find('NodePort', [], '[2001:db8::3]:30001')).toEqual({ address: '[2001:db8::3]:30001' });
  expect(find('LoadBalancer', [{ hostname: 'lb.example.com' }])).toEqual({ address: 'lb.example.com:7443' });
  expect(find('LoadBalancer').fault).toContain('relay.service.type');
  expect(find('ClusterIP').fault).toContain('spec.endpoint');
});

test("a class's keys go to the cluster that its own record names", () => {
  const far = placeIdentities(spread()[0], 'near').filter(({ cluster }) => cluster === 'far');
  expect(new Set(far.map(({ identity }) => identity.region))).toEqual(new Set([there]));
  expect(far.map(({ identity }) => identity.role)).toEqual(expect.arrayContaining(['acceptor', 'fragment-server']));
});

test('one cluster has no relay and waits for nobody', () => {
  expect(surveyNeighbours('hub', [record], shareOf(), new Map())).toMatchObject({
    relays: {},
    relayed: [],
    trusts: [],
  });
});

test.each([
  ['lost', undefined],
  ['restored empty', shareOf()],
])('with the hub %s, routes and relays stay, and a rotation waits', (_, share) => {
  const { relays, relayed, trusts } = surveyNeighbours('near', spread(), share, new Map([[there, 'last:1']]));
  expect([relays, trusts]).toEqual([{ [there]: 'last:1' }, [undefined]]);
  expect(relayed.map(({ name }) => name)).toContain(here);
});

test("the hub's address replaces the last, and a cordoned region is waited for only while it is heard", () => {
  const trust = { used: [], trusted: [] };
  const survey = (told) =>
    surveyNeighbours(
      'near',
      spread({ cordoned: true }),
      shareOf({ name: there, cluster: 'far', ...told }),
      new Map([[there, 'last:1']]),
    );
  expect(survey({ address: 'new:1', trust })).toMatchObject({ relays: { [there]: 'new:1' }, trusts: [trust] });
  expect(survey({}).trusts).toEqual([]);
});

test('a share out of a backup is told by what it says of the cluster that reads it', () => {
  const share = shareOf({ name: here, cluster: 'near', trust: { used: ['old'], trusted: ['old'] } });
  expect(isShareCurrent(share, 'near', { used: ['old'], trusted: ['old'] })).toBe(true);
  expect(isShareCurrent(share, 'near', { used: ['new'], trusted: ['new', 'old'] })).toBe(false);
  expect(isShareCurrent(share, 'near', undefined)).toBe(false);
});

test('a region says from where it cannot be reached, and why', () => {
  const faults = [
    ['a', 'connect ECONNREFUSED'],
    ['b', ''],
    ['c', 'connect ECONNREFUSED'],
  ];
  expect(judgeReach('x:1', {}, faults)).toEqual({
    holds: false,
    reason: 'Unreachable',
    message: 'It cannot be reached at x:1 from a and c: connect ECONNREFUSED. It is reached at x:1 from b.',
  });
  const reasons = [
    judgeReach('x:1', {}, [['b', '']]),
    judgeReach('x:1', {}, []),
    judgeReach(undefined, undefined, []),
    judgeReach('x:1', { refusal: 'No.' }, []),
  ];
  expect(reasons.map(({ reason }) => reason)).toEqual(['Reached', 'NotDialled', 'NoAddress', 'Refused']);
});

test('a rotation names the cluster that it waits for', () => {
  const judge = (near, far) =>
    judgeCertificates(
      'near',
      [],
      ['new'],
      [
        { cluster: 'near', trust: near },
        { cluster: 'far', trust: far },
      ],
    )?.message;
  const [trusting, using] = ['old', 'new'].map((it) => ({ used: [it], trusted: ['old', 'new'] }));
  expect(judge(trusting, undefined)).toContain('cluster "far" to trust the new one');
  expect(judge(using, trusting)).toContain('cluster "far" to use the new one');
  expect(judge({ used: ['new'], trusted: ['new'] }, undefined)).toContain('trust no other');
  expect(judge(undefined, using)).toBeUndefined();
});
