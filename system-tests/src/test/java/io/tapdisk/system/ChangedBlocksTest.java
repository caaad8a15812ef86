package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.Errno;
import io.tapdisk.internal.cbtutil.CbtUtil;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.testing.Needs;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Changed-block logs in the built daemon and in {@code cbt-util}, against libnbd and blktap. */
@WithoutDevices
class ChangedBlocksTest {
    private static final String UUID = "11111111-1111-4111-8111-0123456789ab";
    private static final String CONTEXT = "qemu:dirty-bitmap:disk.log";

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    private String printed = "";

    static int cbtUtil(String... arguments) {
        return Cli.run(new CbtUtil(), arguments);
    }

    /** Runs in this process, with the names that end in ".log" taken as the sandbox's. */
    private int cbt(String line) {
        PrintStream original = System.out;
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        System.setOut(new PrintStream(out, true, StandardCharsets.ISO_8859_1));
        try {
            return cbtUtil(Arrays.stream(line.split(" ", -1))
                    .map(word -> word.endsWith(".log") ? sandbox.file(word).toString() : word)
                    .toArray(String[]::new));
        } finally {
            System.setOut(original);
            printed = out.toString(StandardCharsets.ISO_8859_1);
        }
    }

    private String succeeding(String... lines) {
        for (String line : lines) {
            assertThat(cbt(line)).as(line).isZero();
        }
        return printed.strip();
    }

    private String serve() {
        Needs.tools("nbdinfo", "nbdsh", "qemu-io");
        sandbox.run("truncate -s 128M disk.raw");
        return sandbox.serveNbd("-n aio:disk.raw -C disk.log");
    }

    private List<String> dirtyRanges(String uri) {
        return sandbox.run("nbdinfo --map=" + CONTEXT + " " + uri + " | awk '$4 == \"dirty\" { print $1 \"+\" $2 }'")
                .lines()
                .toList();
    }

    @Test
    void aCompleteLogIsADirtyBitmapUntilItsDaemonIsKilled() {
        succeeding("create -n disk.log -s 134217728", "set -n disk.log -f 1");
        String uri = serve();
        sandbox.run("qemu-io -f raw -c 'write 65535 2' -c 'write -z 1M 4k' -c 'discard 127M 1M' " + uri);
        List<String> dirty = List.of("0+131072", "1048576+65536", "133169152+1048576");

        assertThat(dirtyRanges(uri)).isEqualTo(dirty);
        assertThat(succeeding("set -n disk.log -p " + UUID, "get -n disk.log -f"))
                .isEqualTo("0");
        assertThat(cbt("set -n disk.log -f 1")).isEqualTo(Errno.EBUSY);
        assertThat(cbt("create -n disk.log -s 1")).isEqualTo(Errno.EBUSY);
        sandbox.run("tap-ctl pause -d " + uri);
        assertThat(succeeding("get -n disk.log -f")).isEqualTo("1");
        assertThat(succeeding("get -n disk.log -p")).isEqualTo(UUID);
        sandbox.run("tap-ctl unpause -c disk.log -d " + uri);
        assertThat(dirtyRanges(uri)).isEqualTo(dirty);

        sandbox.run("qemu-io -f raw -c 'write 128k 1' " + uri);
        List<ProcessHandle> daemons = sandbox.processes();
        daemons.forEach(ProcessHandle::destroyForcibly);
        daemons.forEach(daemon -> daemon.onExit().join());
        assertThat(succeeding("get -n disk.log -b")).startsWith("\7\0\1\0");
        assertThat(sandbox.run("nbdinfo " + serve()))
                .contains("base:allocation")
                .doesNotContain("dirty-bitmap");
        sandbox.destroy(uri);
        assertThat(succeeding("get -n disk.log -f")).isEqualTo("0");
    }

    @Test
    void libnbdGetsBothContextsInOneReplyAndAnErrorOnceTheLogIsReplaced() {
        succeeding(
                "create -n disk.log -s 134217728",
                "set -n disk.log -f 1",
                "create -n next.log -s 134217728",
                "set -n next.log -f 1");

        assertThat(sandbox.run("""
                nbdsh -c - <<'END'
                import subprocess
                uri, dirty, block = %s, "%s", 65536
                h.add_meta_context(dirty)
                h.add_meta_context("base:allocation")
                h.connect_uri(uri)
                def status(length, offset, flags=0):
                    found = {}
                    h.block_status(length, offset, lambda name, _, entries, error: found.update({name: entries}), flags)
                    return found["base:allocation"], found[dirty]
                h.pwrite(b"x" * block, block)
                print(status(3 * block, 1000), status(3 * block, block + 1, nbd.CMD_FLAG_REQ_ONE))
                for number in range(1, 2048, 2):
                    h.pwrite(b"x", number * block)
                allocation, changes = status(2048 * block, 0)
                print(len(allocation) // 2, len(changes) // 2, changes == ([block, 0, block, 1] * 1024)[:len(changes)])
                subprocess.run(["tap-ctl", "pause", "-d", uri], check=True)
                subprocess.run("mv next.log disk.log; tap-ctl unpause -c disk.log -d disk.sock", shell=True, check=True)
                try:
                    status(block, 0)
                except nbd.Error as failure:
                    print(failure.errno, h.pread(1, block))
                END
                """.formatted(serve(), CONTEXT)).lines())
                .containsExactly(
                        "([64536, 3, 65536, 0, 66536, 3], [64536, 0, 65536, 1, 66536, 0]) ([65535, 0], [65535, 1])",
                        "512 509 True",
                        "EINVAL bytearray(b'x')");
    }

    @Test
    void badInputChangesNothingAndAGapIsNotMergedAway() throws IOException {
        succeeding("create -n a.log -s 1048576", "create -n b.log -s 2097152", "set -n b.log -f 1");
        byte[] before = Files.readAllBytes(sandbox.file("b.log"));
        sandbox.run("head -c 50 b.log >short.log; { cat b.log; echo more; } >other.log");

        assertThat(cbt("set -n b.log -f 0 -p 1-2-3-4-5")).isEqualTo(Errno.EINVAL);
        assertThat(cbt("set -n b.log -f 0 -s 65536")).isEqualTo(Errno.EINVAL);
        assertThat(cbt("set -n b.log -s -1")).isEqualTo(Errno.EINVAL);
        assertThat(cbt("create -n b.log -s 0")).isEqualTo(Errno.EINVAL);
        assertThat(cbt("coalesce -p short.log -c b.log")).isEqualTo(Errno.EIO);
        assertThat(cbt("set -n other.log -f 0")).isEqualTo(Errno.EINVAL);
        assertThat(sandbox.file("b.log")).hasBinaryContent(before);
        assertThat(succeeding("coalesce -p a.log -c b.log", "get -n b.log -f")).isEqualTo("0");
    }

    @Test
    void cbtUtilLeavesTheBytesAndTheOutputThatBlktapsDoes() throws IOException {
        String peer = Needs.peer();
        sandbox.unpack("vhd-cbt");
        sandbox.run(
                "mv disk.cbtlog a.log; mv next.cbtlog b.log; head -c 20 a.log >short.log; mkdir peer; cp *.log peer");

        for (String line : List.of(
                "get -n a.log -b",
                "get -n a.log -c",
                "get -n b.log -s",
                "get -n a.log -p -c",
                "get -n short.log -f",
                "get -n none.log -f",
                "set -n b.log",
                "set -n b.log -s 99999999 -c " + UUID,
                "set -n b.log -s 5",
                "coalesce -p b.log -c a.log",
                "coalesce -p a.log -c b.log",
                "get -n b.log -b",
                "set -n b.log -f 7",
                "get -n b.log -f",
                "create -n a.log -s 1048577",
                "create -h")) {
            Sandbox.Outcome theirs = sandbox.attempt("cd peer; " + peer + "/cbt/cbt-util " + line + " >out");
            assertThat(cbt(line)).as(line).isEqualTo(theirs.status());
            if (theirs.status() == 0) {
                assertThat(printed)
                        .as(line)
                        .isEqualTo(Files.readString(sandbox.file("peer/out"), StandardCharsets.ISO_8859_1));
            }
            // The four bytes after the flag are padding, which blktap leaves as it finds it in its heap.
            sandbox.run("for log in a.log b.log; do cmp -n 36 $log peer/$log; cmp -i 40 $log peer/$log; done");
        }
    }
}
