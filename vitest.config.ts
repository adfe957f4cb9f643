import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/{unit,simulation,end-to-end}/**/*.test.ts'],
    // The end-to-end tests start whole classes, which miss their deadlines when more than two share the cores.
    maxWorkers: 2,
    // Loading and compiling the data plane anew for each file would take a third of the time.
    isolate: false,
    restoreMocks: true,
    // Generous, so that a loaded machine makes the tests slow and not red.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    env: { AWS_EC2_METADATA_DISABLED: 'true', AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true' },
  },
});
