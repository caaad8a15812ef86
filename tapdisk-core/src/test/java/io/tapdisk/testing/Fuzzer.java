package io.tapdisk.testing;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Random;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;

/** Runs Jazzer, in a process with a small heap, on a class that has a {@code fuzzerTestOneInput}. */
public final class Fuzzer {
    private static final int SOAK_SECONDS = 600;
    private static final int MAX_INPUT_BYTES = 2048;
    private static final int SEED_INPUTS = 256;
    private static final Pattern DONE = Pattern.compile("#(\\d+)\\s+DONE\\s+cov: (\\d+)");

    private Fuzzer() {}

    /** Fails on any finding, or if fewer than {@code leastEdges} were reached, which would mean that the target tests little. */
    public static void run(Class<?> target, int quickRuns, int leastEdges) throws IOException {
        Path folder = Files.createDirectories(
                Path.of("target/fuzz", target.getSimpleName()).toAbsolutePath());
        Path log = folder.resolve("log");
        Process jazzer = new ProcessBuilder(
                        Path.of(System.getProperty("java.home"), "bin/java").toString(),
                        "-Xmx128m",
                        "-XX:+UseSerialGC",
                        // A quick run is over before the optimising compiler has paid for itself.
                        "-XX:TieredStopAtLevel=" + Effort.of(1, 4),
                        "-XX:+EnableDynamicAgentLoading",
                        "--enable-native-access=ALL-UNNAMED",
                        "-cp",
                        System.getProperty("java.class.path"),
                        "com.code_intelligence.jazzer.Jazzer",
                        "--target_class=" + target.getName(),
                        "--instrumentation_includes=io.tapdisk.internal.**",
                        "--custom_hook_includes=io.tapdisk.internal.**",
                        "-seed=" + Effort.fuzzingSeed(),
                        "-timeout=60",
                        // libFuzzer would count the peak memory of the process that started it.
                        "-rss_limit_mb=0",
                        "-max_len=" + MAX_INPUT_BYTES,
                        Effort.SOAK ? "-max_total_time=" + SOAK_SECONDS : "-runs=" + quickRuns,
                        freshCorpus(folder.resolve("corpus")).toString())
                .directory(folder.toFile())
                .redirectErrorStream(true)
                .redirectOutput(log.toFile())
                .start();
        int status = jazzer.onExit().join().exitValue();
        String report = Files.readString(log, ISO_8859_1);
        assertThat(status)
                .as(
                        "Jazzer's status; the input is in %s%n%s",
                        folder, report.substring(Math.max(0, report.length() - 5000)))
                .isZero();
        MatchResult done = DONE.matcher(report).results().findFirst().orElseThrow();
        System.out.printf("%s: %s inputs, %s edges%n", target.getSimpleName(), done.group(1), done.group(2));
        assertThat(Integer.parseInt(done.group(2))).as("edges reached").isGreaterThanOrEqualTo(leastEdges);
    }

    /** Fills a folder with noise of all lengths, most of it short. Left alone, Jazzer starts at 4 bytes and grows slowly. */
    private static Path freshCorpus(Path folder) throws IOException {
        try (DirectoryStream<Path> earlier = Files.newDirectoryStream(Files.createDirectories(folder))) {
            for (Path input : earlier) {
                Files.delete(input);
            }
        }
        Random random = new Random(Effort.fuzzingSeed());
        for (int index = 1; index <= SEED_INPUTS; index++) {
            byte[] input = new byte[(int) Math.pow(MAX_INPUT_BYTES, (double) index / SEED_INPUTS)];
            random.nextBytes(input);
            Files.write(folder.resolve("seed-" + index), input);
        }
        return folder;
    }
}
