package io.tapdisk.bench;

import io.tapdisk.internal.cli.Cli;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;
import picocli.CommandLine;
import picocli.CommandLine.Option;

/** Runs the chosen parts, and publishes their scoreboard. A missed target is no failure, but a broken part is. */
@CommandLine.Command(
        name = "bench",
        description =
                "Measures Tapdisk against its peers and its targets, and writes a table and a chart to target/bench.",
        footer = "  make bench ARGS='--targets-only --rounds 3 --seconds 2 --folder /srv'")
public final class SideBySide implements Callable<Integer> {
    static final String BIN = "target/dist/bin/";
    private static final Path RESULTS = Path.of("target/bench");

    /** A socket's path must be short. */
    private static final Path SOCKETS = Path.of(System.getProperty("java.io.tmpdir"));

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @Option(names = "--rounds", description = "Runs of each server and workload (default: ${DEFAULT-VALUE}).")
    private int rounds = 5;

    @Option(names = "--seconds", description = "The length of a run (default: ${DEFAULT-VALUE}).")
    private int seconds = 3;

    @Option(
            names = "--folder",
            description = "A folder on the storage to measure, with 10 GiB free (default: ${DEFAULT-VALUE}).")
    private Path folder = Path.of("target");

    @Option(names = "--targets-only", description = "Only what the scoreboard needs.")
    private boolean targetsOnly;

    @Option(names = "--only", split = ",", description = "Run only these parts: ${COMPLETION-CANDIDATES}.")
    private List<Part> parts = List.of(Part.values());

    public static void main(String[] args) {
        System.exit(Cli.run(new SideBySide(), args));
    }

    @Override
    public Integer call() throws IOException {
        if (rounds < 1 || seconds < 1) {
            throw new CommandLine.ParameterException(spec.commandLine(), "--rounds and --seconds must be at least 1");
        }
        PrintWriter out = spec.commandLine().getOut();
        Scoreboard scoreboard = new Scoreboard();
        Path images = Cleanup.newFolder(folder);
        Fixtures fixtures = new Fixtures(images, Cleanup.newFolder(SOCKETS));
        int status = 0;
        for (Part part : Part.values()) {
            if (!parts.contains(part) || (targetsOnly && !part.hasTarget())) {
                continue;
            }
            long start = System.nanoTime();
            try (Cleanup _ = Cleanup.scope()) {
                Path own = Cleanup.newFolder(images);
                part.run(new Bench(
                        rounds, seconds, targetsOnly, out, scoreboard, fixtures, own, Cleanup.newFolder(SOCKETS)));
                out.printf("%s took %d s.%n", part, TimeUnit.NANOSECONDS.toSeconds(System.nanoTime() - start));
            } catch (IOException e) {
                Cleanup.requireRunning();
                out.println(part + " failed: " + e.getMessage());
                scoreboard.note("The part " + part + " failed, so rows are missing.");
                status = 1;
            }
        }
        scoreboard.publish(RESULTS, out);
        return status;
    }
}
