import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LinkCredentials } from '../../../links/link-credentials.js';
import { formatRoutes, ROUTES_FILE } from '../../../links/routes.js';
import { createAuthority, issue } from '../../../operator/links/signing.js';

const DAY_MS = 86_400_000;
export const ROUTES = { cluster: 'hub', relays: {} };

/** An authority of its own, and what it issues for the pods of a class. */
export async function testLinks(ownClass) {
  const validity = { fromMs: Date.now() - DAY_MS, untilMs: Date.now() + DAY_MS };
  const authority = await createAuthority(validity);
  const files = (role, region, { className = ownClass, untilMs = validity.untilMs } = {}) => {
    const identity = { role, region, className: role === 'probe' || role === 'operator' ? '' : className };
    return issue(authority, identity, { ...validity, untilMs });
  };
  return {
    authority,
    files,
    credentials: async (role, region, options = {}) =>
      new LinkCredentials(await files(role, region, options), { ...ROUTES, ...options.routes }),
    /** Makes a pod's link directory within `parent`. */
    async directory(role, region, parent, routes = {}) {
      const directory = join(parent, `link-${role}-${region}`);
      mkdirSync(directory, { recursive: true });
      const all = { ...(await files(role, region)), [ROUTES_FILE]: formatRoutes({ ...ROUTES, ...routes }) };
      for (const [name, text] of Object.entries(all)) writeFileSync(join(directory, name), text);
      return directory;
    },
  };
}
