package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;

/** The image commands in a sandbox, with {@code qemu-img} to hold them against. */
final class ImageTools implements AutoCloseable {
    /** Gives data and zeros that start and end off every border of a cluster or block, on a disk of 9 MiB and a sector. */
    static final String MAKE_RAW = """
            truncate -s 9437696 disk.raw
            put() { head -c $2 $3 | dd of=disk.raw bs=1M oflag=seek_bytes seek=$1 conv=notrunc status=none; }
            put 1000 70000 /dev/urandom; put 2090000 300000 /dev/urandom; put 3145728 1048576 /dev/zero
            seq 100000 > ../text; put 5242880 400000 ../text; put 9437600 96 /dev/urandom
            """;

    private final Sandbox sandbox;
    private final WarmTools tools;

    ImageTools(Sandbox sandbox) throws IOException {
        Needs.tools("qemu-img", "qemu-io");
        this.sandbox = sandbox;
        tools = new WarmTools(sandbox);
    }

    WarmTools.Result attempt(String command) {
        return tools.run(command);
    }

    /** Returns the output of a command, which must succeed. */
    String run(String command) {
        return tools.outputOf(command);
    }

    String img(String arguments) {
        return run("tapdisk-img " + arguments);
    }

    /** The command must say why in one line, and leave every file as it was. */
    void refuses(String command, int status, String... words) {
        String before = listing();
        WarmTools.Result result = tools.run(command);
        assertThat(result.status())
                .as("%s, which printed %s", command, result.err())
                .isEqualTo(status);
        assertThat(result.err()).as(command).hasLineCount(1).contains(words);
        assertThat(listing()).as(command).isEqualTo(before);
    }

    private String listing() {
        return sandbox.run("find . -type f -printf '%p %i %s %T@\\n' | sort");
    }

    /** Returns the status. */
    int printsAsQemu(String arguments) {
        return agreesWithQemu(arguments, String::strip);
    }

    /** Members may come in any order. Returns the status. */
    int givesJsonAsQemu(String arguments) {
        return agreesWithQemu(
                arguments,
                text -> text.lines()
                        .map(line -> line.replaceFirst(",$", ""))
                        .sorted()
                        .collect(Collectors.joining("\n")));
    }

    int agreesWithQemu(String arguments, UnaryOperator<String> essence) {
        WarmTools.Result ours = tools.run("tapdisk-img " + arguments);
        Sandbox.Outcome theirs = sandbox.attempt("TZ=UTC qemu-img " + arguments);
        assertThat(essence.apply(ours.out()))
                .as("%s, with %s", arguments, ours.err())
                .isEqualTo(essence.apply(theirs.out()));
        assertThat(ours.status()).as(arguments).isEqualTo(theirs.status());
        return ours.status();
    }

    long storedKibibytes(String file) {
        return Long.parseLong(sandbox.run("du -k " + file + " | cut -f1"));
    }

    @Override
    public void close() throws IOException {
        tools.close();
    }
}
