# What .ci/run and .ci/full share. Each sources this from the root of the checkout.

# These would send the cluster tests to some other cluster.
unset KUBECONFIG RAMET_IMAGE RAMET_TEST_APP_IMAGE
export CI=true AWS_EC2_METADATA_DISABLED=true DEBIAN_FRONTEND=noninteractive

current=start
cluster_started=false

step() {
  current=$*
  printf '\n=== [%d s] %s\n' "$SECONDS" "$current"
  "$@"
}

install_packages() {
  local package missing=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  apt-get update -qq
  apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300 "${missing[@]}"
}

# Replaces any test cluster that is running. The arguments go to `up`.
start_cluster() {
  step install_packages $(<scripts/cluster/debian-packages.txt)
  cluster_started=true
  step npm run cluster -- down
  step npm run cluster -- up "$@"
}

stop_cluster() {
  step npm run cluster -- down
  cluster_started=false
}

finish() {
  local status=$?
  trap - EXIT
  if $cluster_started; then
    npm run --silent cluster -- diagnose || true
    npm run --silent cluster -- down || true
  fi
  if ((status == 0)); then echo "Passed in $SECONDS s."; else echo "FAILED after $SECONDS s in: $current" >&2; fi
  exit "$status"
}

begin() {
  if ((EUID != 0)); then
    echo "Run $0 as root: it installs packages and starts a Kubernetes cluster." >&2
    exit 2
  fi
  trap finish EXIT
  trap 'exit 130' INT
  trap 'exit 143' TERM
  step install_packages git openssl
  step npm ci
}

# .ci/run has these files of test/cluster/, and .ci/full has all the others.
first_cluster_tests=(test/cluster/story.test.ts test/cluster/upgrade.test.ts)
