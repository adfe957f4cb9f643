import { defineConfig } from 'vitest/config';

const hasSeveral: boolean = Number(process.env.RAMET_TEST_CLUSTERS) > 1;

export default defineConfig({
  test: {
    include: [hasSeveral ? 'test/cluster/several/*.test.ts' : 'test/cluster/*.test.ts'],
    setupFiles: ['test/cluster/support/setup.ts'],
    // The files share one cluster, and break it on purpose.
    fileParallelism: false,
    reporters: ['verbose'],
    testTimeout: 600_000,
    hookTimeout: 600_000,
    env: { AWS_EC2_METADATA_DISABLED: 'true', AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true' },
  },
});
