import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/quick-start/*.test.ts'],
    reporters: ['verbose'],
    // The first command installs and builds.
    testTimeout: 600_000,
    env: { AWS_EC2_METADATA_DISABLED: 'true', AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true' },
  },
});
