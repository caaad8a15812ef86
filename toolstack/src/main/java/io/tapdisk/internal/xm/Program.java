package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;

/** Runs one of the host's programs. Each argument is one word, and no shell sees it. */
record Program(Host host, String name) {
    record Outcome(int status, String out, String err) {}

    private ProcessBuilder prepare(List<String> arguments) throws DiskException {
        Path file = host.find(name, host.searchPath())
                .orElseThrow(() -> new DiskException(
                        Errno.ENOENT, "Cannot find " + name + ". Is this a Xen host, with Xen's tools installed?"));
        ProcessBuilder builder = new ProcessBuilder(Stream.concat(Stream.of(file.toString()), arguments.stream())
                        .toList())
                .directory(host.folder().toFile());
        builder.environment().putAll(host.environment());
        builder.environment().put("PATH", host.searchPath());
        return builder;
    }

    /** The output goes through files, since a daemon that a hotplug script starts would keep a pipe open. */
    Outcome attempt(List<String> arguments, Path input) throws DiskException {
        ProcessBuilder builder = prepare(arguments);
        try (Scratch out = new Scratch();
                Scratch err = new Scratch()) {
            int status = start(builder.redirectInput(input.toFile())
                            .redirectOutput(out.path().toFile())
                            .redirectError(err.path().toFile()))
                    .onExit()
                    .join()
                    .exitValue();
            return new Outcome(status, out.text(), err.text());
        }
    }

    /** Fails with what the program said, unless it succeeds. */
    Outcome run(List<String> arguments) throws DiskException {
        Outcome outcome = attempt(arguments, Path.of("/dev/null"));
        if (outcome.status() != 0) {
            throw failure(name + " " + arguments.getFirst(), outcome);
        }
        return outcome;
    }

    static DiskException failure(String what, Outcome outcome) {
        String said = outcome.err().strip();
        return new DiskException(
                Errno.EIO, what + " failed" + (said.isEmpty() ? " with status " + outcome.status() : ":\n" + said));
    }

    /** Starts it with this process's own input and output. */
    Process startOnTerminal(List<String> arguments) throws DiskException {
        host.out().flush();
        return start(prepare(arguments).inheritIO());
    }

    void await(Process process) throws DiskException {
        int status = process.onExit().join().exitValue();
        if (status != 0) {
            throw failure(name, new Outcome(status, "", ""));
        }
    }

    private Process start(ProcessBuilder builder) throws DiskException {
        try {
            return builder.start();
        } catch (IOException e) {
            throw DiskException.of(e, name);
        }
    }
}
