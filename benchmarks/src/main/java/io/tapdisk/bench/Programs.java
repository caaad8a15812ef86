package io.tapdisk.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.internal.util.Patience;
import java.io.BufferedReader;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;

/** Runs other programs. None outlives the part that started it. */
final class Programs {
    private static final Duration START_PATIENCE = Duration.ofSeconds(30);

    private Programs() {}

    /** Returns the standard output, or throws if the program fails. */
    static String run(String... command) throws IOException {
        return run(List.of(command));
    }

    static String run(List<String> command) throws IOException {
        Process process = start(command);
        String output = new String(process.getInputStream().readAllBytes(), UTF_8);
        if (process.onExit().join().exitValue() != 0) {
            throw new IOException(String.join(" ", command) + " failed: " + output);
        }
        return output;
    }

    static boolean succeeds(String... command) throws IOException {
        ProcessBuilder program = new ProcessBuilder(command)
                .redirectOutput(ProcessBuilder.Redirect.DISCARD)
                .redirectError(ProcessBuilder.Redirect.DISCARD);
        return Cleanup.start(program).onExit().join().exitValue() == 0;
    }

    static Process start(List<String> command) throws IOException {
        return Cleanup.start(new ProcessBuilder(command).redirectError(ProcessBuilder.Redirect.INHERIT));
    }

    static Process startServer(BooleanSupplier ready, List<String> command) throws IOException {
        Process process = start(command);
        if (!Patience.await(START_PATIENCE, () -> ready.getAsBoolean() || !process.isAlive()) || !process.isAlive()) {
            throw new IOException(String.join(" ", command) + " did not start");
        }
        return process;
    }

    static String firstLine(Process process) throws IOException {
        BufferedReader output = process.inputReader(UTF_8);
        String line = output.readLine();
        if (line == null) {
            throw new IOException(
                    "it ended with status " + process.onExit().join().exitValue());
        }
        return line;
    }

    static List<String> join(List<String> start, String... rest) {
        return Stream.concat(start.stream(), Stream.of(rest)).toList();
    }
}
