// Usage: isa-l encode|repair DATA_SPLITS PARITY_SPLITS BODY_BYTES MILLISECONDS. Prints bytes of body a CPU second.
// It does the job of Ramet's codec: each result is in new memory, and a repair gives back the whole body.
#include <isa-l/erasure_code.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { SPLITS_MAX = 16, TABLE_BYTES = 32, BATCH = 16 };

static int data_count, parity_count, split_bytes;

static double cpu_seconds(void) { return (double)clock() / CLOCKS_PER_SEC; }

// The result starts with `parity_count` computed splits, and goes on with copies of the first `copied` inputs.
static unsigned char *compute(unsigned char *tables, unsigned char **inputs, int copied) {
  unsigned char *result = malloc((size_t)(parity_count + copied) * split_bytes), *outputs[SPLITS_MAX];
  if (result == NULL) abort();
  for (int at = 0; at < parity_count; at++) outputs[at] = result + at * split_bytes;
  for (int at = 0; at < copied; at++) memcpy(result + (parity_count + at) * split_bytes, inputs[at], split_bytes);
  ec_encode_data(split_bytes, data_count, parity_count, tables, inputs, outputs);
  return result;
}

static int fail(const char *message) {
  fprintf(stderr, "%s\n", message);
  return 1;
}

int main(int count, char **words) {
  if (count != 6) return fail("Give encode or repair, the data and parity splits, the bytes and the milliseconds.");
  data_count = atoi(words[2]);
  parity_count = atoi(words[3]);
  const int split_count = data_count + parity_count, body_bytes = atoi(words[4]);
  if (parity_count < 1 || parity_count > data_count || split_count > SPLITS_MAX || body_bytes % data_count != 0)
    return fail("Give at most 16 splits, no more parity than data, and a body that they divide.");
  split_bytes = body_bytes / data_count;

  unsigned char *body = malloc(body_bytes), *splits[SPLITS_MAX];
  if (body == NULL) abort();
  for (int at = 0; at < body_bytes; at++) body[at] = rand();
  for (int at = 0; at < data_count; at++) splits[at] = body + at * split_bytes;

  static unsigned char matrix[SPLITS_MAX * SPLITS_MAX], inverse[sizeof matrix];
  static unsigned char encoding[sizeof matrix * TABLE_BYTES], repairing[sizeof encoding];
  gf_gen_cauchy1_matrix(matrix, split_count, data_count);
  ec_init_tables(data_count, parity_count, matrix + data_count * data_count, encoding);
  unsigned char *parity = compute(encoding, splits, 0);
  for (int at = 0; at < parity_count; at++) splits[data_count + at] = parity + at * split_bytes;

  // The first `parity_count` data splits are lost.
  unsigned char **survivors = splits + parity_count;
  const int kept = data_count - parity_count;
  if (gf_invert_matrix(matrix + parity_count * data_count, inverse, data_count) != 0) return fail("No inverse.");
  ec_init_tables(data_count, parity_count, inverse, repairing);
  if (memcmp(compute(repairing, survivors, kept), body, body_bytes) != 0) return fail("The repair is wrong.");

  const int is_repair = strcmp(words[1], "repair") == 0;
  const double start = cpu_seconds(), duration = atof(words[5]) / 1000;
  long runs = 0;
  for (; cpu_seconds() - start < duration; runs += BATCH)
    for (int run = 0; run < BATCH; run++)
      free(is_repair ? compute(repairing, survivors, kept) : compute(encoding, splits, 0));
  printf("%.0f\n", (double)runs * body_bytes / (cpu_seconds() - start));
  return 0;
}
