import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { type Browser, chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { PAPER_REGIONS } from '../unit/optimizer/resources.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const directory = mkdtempSync(join(tmpdir(), 'ramet-page-'));
let browser: Browser;

function findBrowser() {
  const paths = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) =>
    (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name)),
  );
  return (
    process.env.RAMET_TEST_BROWSER ??
    paths.find(existsSync) ??
    expect.fail('Install Chromium, or name it in RAMET_TEST_BROWSER.')
  );
}

beforeAll(async () => {
  browser = await chromium.launch({ executablePath: findBrowser(), args: ['--disable-gpu', '--disable-quic'] });
});

afterAll(async () => {
  await browser?.close();
  rmSync(directory, { recursive: true });
});

const geoClass = (spec: object, name = 'shop') =>
  `---\n${JSON.stringify({ apiVersion: 'ramet.dev/v1alpha1', kind: 'GeoStorageClass', metadata: { name }, spec })}\n`;
const placement = {
  regions: ['eastus', 'westus2', 'centralus', 'japaneast', 'japanwest', 'koreacentral', 'westeurope'],
};
const workload = { storedBytes: '10T', objectSize: '100Ki', readsPerMonth: 5e8, writesPerMonth: 1e8 };
const accessRegions = ['eastus', 'japaneast', 'westus2'];

/** `troubles` gathers errors, and any request but that for the page. */
async function open(flags: string[], input = '', width = 1280) {
  const file = join(directory, 'plans.html');
  const words = ['dist/cli/main.js', 'recommend', ...flags, '--html', file, '-o', 'json'];
  const { stdout, status } = spawnSync(process.execPath, words, {
    cwd: root,
    input,
    encoding: 'utf8',
    maxBuffer: 2 ** 26,
  });
  const page = await browser.newPage({ viewport: { width, height: 900 }, offline: true });
  const troubles: string[] = [];
  page.on('pageerror', (error) => troubles.push(error.message));
  page.on('console', (message) => troubles.push(message.text()));
  page.on('request', (request) => request.url() !== pathToFileURL(file).href && troubles.push(request.url()));
  await page.goto(pathToFileURL(file).href);
  await page.waitForSelector('.frontier svg');
  return { page, troubles, status, report: JSON.parse(stdout) };
}

it('plots the frontier, the quorums and the cost with no network, and follows the selection', async () => {
  const { page, troubles, report } = await open(
    ['-f', '-'],
    geoClass({ accessRegions, placement: { regions: PAPER_REGIONS }, workload }),
  );
  const reads = page.locator('.frontier svg').first();
  const shows = async ({ number, plan, frontEnds, yaml }) => {
    await expect.poll(() => page.textContent('.yaml pre')).toBe(yaml);
    expect(await page.textContent('.summary')).toContain(`Plan ${number}`);
    expect(await page.locator('.sites th').count()).toBe(4 + plan.sites.length);
    const chips = (role: string) => page.locator(`.sites td .chip.${role}`).count();
    expect([await chips('read'), await chips('write')]).toEqual([3 * plan.quorums.phase1a, 3 * plan.quorums.phase2]);
    expect(await page.locator('.sites td:nth-child(2)').allTextContents()).toEqual(
      frontEnds.map(({ region, delegate }) => (delegate === region ? 'itself' : delegate)),
    );
  };
  await shows(report.options[report.recommended - 1]);
  expect(await reads.locator('.plans circle').count()).toBe(report.options.length);
  expect([await reads.locator('.rival path').count(), await reads.locator('.bound path').count()]).toEqual([5, 1]);
  expect(await page.locator('.cost .parts rect').count()).toBe(3 * report.shortlist.length);
  expect(await page.textContent('.cost summary')).toMatch(/\d+ assumed prices/);

  await page.getByText(`Show all ${report.options.length}`).click();
  await page.locator('.options tbody tr').last().click();
  await shows(report.options.at(-1));
  await reads.locator('.plans circle').first().hover({ force: true });
  const tip = () => reads.locator('[aria-label=tip]').textContent();
  await expect.poll(tip).toMatch(/Plan \d+:/);
  // Plans that differ only in their writes share a dot, and the tip may name any of them.
  const named = report.options[Number(/Plan (\d+):/.exec(await tip())[1]) - 1];
  const { storageOverhead, readLatencyMs } = report.options[0].plan.predicted;
  expect(named.plan.predicted).toMatchObject({ storageOverhead, readLatencyMs });
  await reads.locator('.plans circle').first().click({ force: true });
  await shows(named);

  const slider = page.locator('.frontier input').first();
  await slider.fill(await slider.getAttribute('min'));
  expect(await reads.locator('.rival path').count()).toBeLessThan(5);
  expect(troubles).toEqual([]);
});

it("keeps users' text as text", async () => {
  const note = '</script><!--<img src=x onerror="document.title=1"> $& \u2028';
  const resource = JSON.parse(geoClass({ accessRegions, placement }).slice(4));
  resource.metadata.annotations = { note };
  const { page, troubles, report } = await open(['-f', '-'], JSON.stringify(resource));
  const yaml = await page.textContent('.yaml pre');
  expect(yaml).toBe(report.options[report.recommended - 1].yaml);
  expect(yaml).toContain('</script><!--<img src=x');
  expect([await page.locator('img').count(), await page.title(), troubles]).toEqual([0, 'Ramet plans for shop', []]);
});

it('draws several classes, pinned, eventual or with no plan, on a narrow screen', async () => {
  const lone = geoClass(
    {
      accessRegions: ['eastus'],
      faultTolerance: 0,
      slo: { storageOverhead: 1 },
      placement: { regions: ['westeurope'] },
    },
    'lone',
  );
  const tight = geoClass(
    { accessRegions: ['eastus'], slo: { readLatency: '1ms' }, placement: { maxSites: 4 } },
    'tight',
  );
  const { page, troubles, status } = await open(['-f', 'examples/eventual', '-f', '-'], lone + tight, 400);
  expect(status).toBe(3);
  expect(await page.locator('h1').allTextContents()).toEqual(
    ['archive', 'lone', 'tight'].map((name) => `Ramet plans for ${name}`),
  );
  expect(await page.locator('.frontier svg').count()).toBe(6);
  expect(await page.textContent('.advice')).toContain('Raise it to');
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(400);
  expect(troubles).toEqual([]);
});
