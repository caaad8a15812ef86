package io.tapdisk.bench;

import io.tapdisk.internal.util.Patience;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/**
 * What must be undone, newest first, whether a part ends, fails or is interrupted. One lock covers starting and undoing,
 * so nothing can be started behind the back of the shutdown hook.
 */
final class Cleanup implements AutoCloseable {
    interface Undo {
        void run() throws IOException;
    }

    interface Making<T> {
        T run() throws IOException;
    }

    private static final Duration PATIENCE = Duration.ofSeconds(20);
    private static final List<Undo> PENDING = new ArrayList<>();
    private static boolean ended;

    private final int olderSteps;

    static {
        Runtime.getRuntime().addShutdownHook(new Thread(Cleanup::end));
    }

    private Cleanup(int olderSteps) {
        this.olderSteps = olderSteps;
    }

    /** Closing the result undoes all that is added from now on. */
    static synchronized Cleanup scope() {
        return new Cleanup(PENDING.size());
    }

    static synchronized void add(Undo undo) {
        PENDING.add(undo);
    }

    /** Holds off the shutdown hook until what is made has its undoing added. */
    static synchronized <T> T undisturbed(Making<T> making) throws IOException {
        requireRunning();
        return making.run();
    }

    static synchronized Process start(ProcessBuilder program) throws IOException {
        requireRunning();
        Process process = program.start();
        add(() -> stop(process.toHandle()));
        return process;
    }

    static synchronized Path newFolder(Path parent) throws IOException {
        requireRunning();
        Path folder = Files.createTempDirectory(parent, "bench").toAbsolutePath();
        // Under another name, it gets no new file from a part that is still running.
        add(() -> delete(Files.move(folder, Path.of(folder + ".old"))));
        return folder;
    }

    static synchronized void requireRunning() throws IOException {
        if (ended) {
            throw new IOException("the run was interrupted");
        }
    }

    static void stop(ProcessHandle process) {
        if (!process.isAlive()) {
            return;
        }
        List<ProcessHandle> descendants = process.descendants().toList();
        process.destroy();
        if (!Patience.await(PATIENCE, () -> !process.isAlive())) {
            process.destroyForcibly();
        }
        descendants.forEach(ProcessHandle::destroy);
    }

    private static void delete(Path folder) throws IOException {
        try (Stream<Path> files = Files.walk(folder)) {
            for (Path file : files.toList().reversed()) {
                Files.deleteIfExists(file);
            }
        }
    }

    private static synchronized void undoAllBut(int kept) {
        while (PENDING.size() > kept) {
            try {
                PENDING.removeLast().run();
            } catch (IOException | RuntimeException e) {
                System.err.println("bench: while cleaning up: " + e.getMessage());
            }
        }
    }

    private static synchronized void end() {
        undoAllBut(0);
        ended = true;
    }

    @Override
    public void close() {
        undoAllBut(olderSteps);
    }
}
