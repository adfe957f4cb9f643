import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { KEY_PAIR_FILES, type KeyPair } from './key-pair.js';
import { LinkCredentials } from './link-credentials.js';
import { parseRoutes, ROUTES_FILE, type Routes } from './routes.js';

const POLL_INTERVAL_MS: number = 1000;

const LINK_FILES = [...KEY_PAIR_FILES, ROUTES_FILE] as const;

export interface FollowedDirectory {
  readonly credentials: LinkCredentials;
  close(): void;
}

function toArguments([certificate = '', key = '', authorities = '', routes = '']: string[]): [KeyPair, Routes] {
  return [{ 'tls.crt': certificate, 'tls.key': key, 'ca.crt': authorities }, parseRoutes(routes)];
}

/** Keeps credentials as the files in a directory say. While those are unusable, the last good ones stay. */
export function followLinkDirectory(directory: string, warn: (reason: string) => void): FollowedDirectory {
  const paths = LINK_FILES.map((name) => join(directory, name));
  const describe = (error: unknown): string =>
    `The certificate in ${directory} cannot be used: ${(error as Error).message}.`;
  let credentials: LinkCredentials;
  try {
    credentials = new LinkCredentials(...toArguments(paths.map((path) => readFileSync(path, 'utf8'))));
  } catch (error) {
    throw new Error(`${describe(error)} The operator writes it; see its log.`);
  }
  let failures = 0;
  let isClosed = false;
  const poll = async (): Promise<void> => {
    try {
      credentials.update(...toArguments(await Promise.all(paths.map((path) => readFile(path, 'utf8')))));
      failures = 0;
    } catch (error) {
      // One failure may be a reading of old files and new.
      if (++failures === 2) warn(describe(error));
    }
    if (!isClosed) timer.refresh();
  };
  const timer = setTimeout(poll, POLL_INTERVAL_MS).unref();
  return {
    credentials,
    close(): void {
      isClosed = true;
      clearTimeout(timer);
    },
  };
}
