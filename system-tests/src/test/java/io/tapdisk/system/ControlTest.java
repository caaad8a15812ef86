package io.tapdisk.system;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.Errno;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.Channels;
import java.nio.channels.SocketChannel;
import java.util.Arrays;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The control socket and {@code tap-ctl} beyond blktap's transcript. */
class ControlTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void needsClients() {
        Needs.tools("qemu-io", "nbdsh");
    }

    /** Returns the pid of a daemon that has a.raw on minor 0, and b.raw on minor 1. */
    private String twoDisksInOneProcess() {
        return sandbox.run("""
                pid=$(tap-ctl spawn); minor=0
                for image in a.raw b.raw; do
                  truncate -s 4M $image; tap-ctl allocate >/dev/null
                  tap-ctl attach -p$pid -m$minor; tap-ctl open -p$pid -m$minor -aaio:$image -t 40 -D; minor=1
                done
                echo $pid
                """);
    }

    private String uri(String pid, int minor) {
        return "'nbd+unix:///any?socket=" + sandbox.controlFolder() + "/nbd" + pid + "." + minor + "'";
    }

    @Test
    void disksShareAProcessThatEndsWithTheLast() {
        String pid = twoDisksInOneProcess();
        sandbox.run("tap-ctl pause -p %s -m 0; qemu-io -f raw -c 'write -P 1 0 4k' %s; cmp -n 4k a.raw /dev/zero"
                .formatted(pid, uri(pid, 1)));

        assertThat(sandbox.attempt("tap-ctl free -m 1").status()).isEqualTo(Errno.EAGAIN);
        assertThat(sandbox.attempt("tap-ctl attach -m 7 -p " + pid).err()).contains("minor 7 is not allocated");
        assertThat(sandbox.run(
                        "tap-ctl close -f -t 120 -m 1 -p %1$s; tap-ctl open -m 1 -p %1$s -R -a aio:b.raw; tap-ctl destroy -m 0 -p %1$s; tap-ctl list"
                                .formatted(pid)))
                .isEqualTo("pid=" + pid + " minor=1 state=0 args=aio:" + sandbox.file("b.raw"));
        assertThat(sandbox.run("tap-ctl destroy -d " + uri(pid, 1) + "; find ../control ! -type d"))
                .isEmpty();
        assertThat(sandbox.processes()).isEmpty();
    }

    @Test
    void createLeavesNothingAfterAFailureOrADestroy() {
        assertThat(sandbox.attempt("tap-ctl create -a vhd:absent.vhd").status()).isEqualTo(Errno.ENOENT);
        assertThat(sandbox.attempt("tap-ctl create -a ram:size=1M -2 vhd:copy.vhd")
                        .err())
                .contains("copy.vhd", "No such file");
        assertThat(
                        sandbox.run(
                                "tap-ctl destroy -d $(tap-ctl create -a ram:size=1M); find ../control ! -type d; tap-ctl check"))
                .isEqualTo("ok");
        assertThat(sandbox.processes()).isEmpty();
    }

    @Test
    void aBadMessageGetsAnErrorAndTheDaemonCarriesOn() throws IOException {
        String pid = sandbox.run("tap-ctl spawn");
        byte[] endlessPath = message(7, 544);
        Arrays.fill(endlessPath, 20, 544, (byte) 'x');
        byte[] hugeFields = message(0x1005, 544);
        Arrays.fill(hugeFields, 8, 12, (byte) 0xff);

        assertThat(errorFor(pid, message(3, 280), true)).contains("has 280 bytes, expected 544");
        assertThat(errorFor(pid, message(3, 1), false)).contains("has 1 bytes");
        assertThat(errorFor(pid, message(3, 4096), false)).contains("has 4096 bytes");
        assertThat(errorFor(pid, message(99, 544), false)).contains("type 99");
        assertThat(errorFor(pid, endlessPath, false)).contains("has no end");
        assertThat(errorFor(pid, hugeFields, false)).contains("the limit is");
        assertThat(sandbox.run("tap-ctl list")).isEqualTo("pid=" + pid);
    }

    private static byte[] message(int type, int length) {
        return Arrays.copyOf(new byte[] {(byte) type, (byte) (type >> 8)}, length);
    }

    private String errorFor(String pid, byte[] request, boolean thenHangUp) throws IOException {
        try (SocketChannel socket = SocketChannel.open(
                UnixDomainSocketAddress.of(sandbox.controlFolder().resolve("ctl" + pid)))) {
            socket.write(ByteBuffer.wrap(request));
            if (thenHangUp) {
                socket.shutdownOutput();
            }
            ByteBuffer reply = ByteBuffer.wrap(Channels.newInputStream(socket).readAllBytes())
                    .order(ByteOrder.LITTLE_ENDIAN);
            assertThat(reply.getShort(0)).isEqualTo((short) 1);
            assertThat(reply.getInt(8)).isEqualTo(Errno.EINVAL);
            return UTF_8.decode(reply.position(544)).toString();
        }
    }

    /** The storage that hangs is the block device of another disk, paused. */
    @Test
    void listAndStatsAnswerWhileStorageHangs() {
        String storage = sandbox.attach("-n ram:size=4M --frontend fuse");
        String pid = sandbox.run("tapdisk2 -n aio:%s --nbd s >/dev/null; daemon_pid -t aio".formatted(storage));

        assertThat(sandbox.run("""
                tap-ctl pause -d %1$s; trap 'tap-ctl unpause -d %1$s; wait' EXIT
                qemu-io -f raw -c 'read -q 0 4k' "nbd+unix:///?socket=$PWD/s" &
                until tap-ctl stats -d s | grep -q '"reqs_outstanding": 1'; do :; done
                tap-ctl allocate; tap-ctl attach -p %2$s -m 2
                tap-ctl open -p %2$s -m 2 -a aio:absent 2>/dev/null || true
                tap-ctl pause -d s -t 1 || echo "gave up with $?"
                tap-ctl close -d s -t 1 || true
                tap-ctl list -m 1; tap-ctl stats -d s; tap-ctl top -i 0.1 -d s
                """.formatted(storage, pid)))
                .contains("gave up with 110", "state=0x10", "\"pending\": 1", "pausing");
    }

    @Test
    void changesAreMarkedInAChangedBlockLogUntilAResumeWithoutIt() {
        String write = "qemu-io -f raw -c '%s' \"$(own_uri)\" >/dev/null; ";
        String disk = " -m 0 -p $(daemon_pid)";
        sandbox.run("truncate -s 2M a.raw b.raw; truncate -s 40 log; printf '\\0\\0\\x20' >>log; truncate -s 52 log");
        assertThat(sandbox.attempt("tap-ctl create -a ram:size=4M -C log").err())
                .contains("has 52 bytes, and this disk needs 56");
        assertThat(sandbox.attempt("tap-ctl create -a aio:a.raw -C b.raw").err())
                .contains("b.raw: not a changed-block log");

        assertThat(sandbox.run("tap-ctl create -a aio:a.raw -C log >/dev/null;" + write.formatted("write 65024 1k")
                        + "tap-ctl pause" + disk + "; tap-ctl unpause -c log" + disk + ";"
                        + write.formatted("write -z 1M 64k")
                        + "tap-ctl pause" + disk + "; tap-ctl unpause" + disk + ";" + write.formatted("write 1984k 4k")
                        + "od -An -tx1 -j 48 log"))
                .isEqualTo("03 00 01 00");
    }

    @Test
    void blktapsOtherNbdSocketsServeTheSameDisk() {
        String pid = twoDisksInOneProcess();

        assertThat(sandbox.run("""
                nbdsh -c - <<'END'
                import socket
                folder, label = "%s/", "%s.1"
                h.connect_unix(folder + "nbd-old" + label)
                h.pwrite(b"old", 0)
                print(h.get_protocol())
                for name in ("nbdserver", "nbdserver-new"):
                    ours, theirs = socket.socketpair()
                    for descriptors in ([], [theirs.fileno()]):
                        with socket.socket(socket.AF_UNIX) as carrier:
                            carrier.connect(folder + name + label)
                            socket.send_fds(carrier, [b"a name"], descriptors)
                    client = nbd.NBD()
                    client.connect_socket(ours.detach())
                    print(client.get_protocol(), client.pread(3, 0).decode())
                END
                """.formatted(sandbox.controlFolder(), pid)))
                .isEqualTo("oldstyle\noldstyle old\nnewstyle-fixed old");
    }
}
