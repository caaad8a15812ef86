package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Hosts that are not the usual one: volumes, 4 KiB sectors, no direct I/O, no io_uring, no space. */
class HostStorageTest {
    private static final String WRITE =
            "qemu-io -f raw -c 'write -P 1 0 3M' -c 'write -P 2 700 100' -c 'write -P 3 5120 512' -c 'write -z 9728 1024' -c 'write -P 4 8388096 512' ";
    private static final int O_DIRECT = 040000;

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void writeModel() {
        Needs.tools("qemu-io", "qemu-img");
        sandbox.run("truncate -s 8M model.raw; " + WRITE + "model.raw");
    }

    private void writesAndReadsBack(String image, boolean direct) {
        String uri = sandbox.serveNbd("-n " + image);
        sandbox.run(WRITE + uri);
        assertThat(isOpenForDirectIo(image.substring(4))).isEqualTo(direct);
        sandbox.destroy(uri);

        assertThat(sandbox.run("qemu-img compare -f raw -F raw model.raw " + sandbox.serveNbd("-n " + image)))
                .isEqualTo("Images are identical.");
        sandbox.destroy(uri);
    }

    private boolean isOpenForDirectIo(String path) {
        String flags = sandbox.run(
                "for fd in /proc/%d/fd/*; do if [ $fd -ef %s ]; then awk '/^flags/ {print $2}' ${fd/fd/fdinfo}; fi; done"
                        .formatted(sandbox.processes().getFirst().pid(), path));
        return flags.lines().anyMatch(octal -> (Integer.parseInt(octal, 8) & O_DIRECT) != 0);
    }

    @ParameterizedTest
    @ValueSource(ints = {512, 4096})
    void onAVolume(int sectorBytes) {
        writesAndReadsBack("aio:" + sandbox.scratchDevice("8M", sectorBytes), true);

        String volume = sandbox.scratchDevice("16M", sectorBytes);
        sandbox.run("head -c 16M /dev/urandom > %s; vhd-util create -n %s -s 8".formatted(volume, volume));
        writesAndReadsBack("vhd:" + volume, true);
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "-r"})
    void onAFileSystemWith4KibSectors(String kind) {
        Needs.tools("mkfs.ext4");
        String volume = sandbox.scratchDevice("64M", 4096);
        sandbox.run(
                "mkfs.ext4 -q %s; mount %s mnt; vhd-util create -n mnt/d.vhd -s 8 %s".formatted(volume, volume, kind));

        writesAndReadsBack("vhd:mnt/d.vhd", true);

        assertThat(sandbox.run("qemu-img compare -f raw -F vpc model.raw mnt/d.vhd"))
                .isEqualTo("Images are identical.");
    }

    @Test
    void onAFileSystemThatDeniesDirectIo() {
        sandbox.needsLoopDevices();
        sandbox.run("mount -t ramfs ramfs mnt; vhd-util create -n mnt/d.vhd -s 8");

        writesAndReadsBack("vhd:mnt/d.vhd", false);
    }

    @ParameterizedTest
    @ValueSource(strings = {"ext4", "xfs"})
    void aFullFileSystemFailsWritesAndLosesNothingFlushed(String kind) {
        Needs.tools("mkfs." + kind);
        String device = sandbox.scratchDevice("320M", 512);
        sandbox.run("""
                mkfs.%1$s -q %2$s; mount %2$s mnt; vhd-util create -n mnt/d.vhd -s 64
                fallocate -l $(($(stat -f -c '%%a * %%S' mnt) - (6 << 20))) mnt/ballast
                """.formatted(kind, device));
        String uri = sandbox.serveNbd("-n vhd:mnt/d.vhd");
        sandbox.run("qemu-io -f raw -c 'write -P 1 0 3M' -c flush " + uri);

        assertThat(sandbox.attempt("qemu-io -f raw -c 'write -P 2 8M 48M' " + uri)
                        .out())
                .contains("No space left on device");
        sandbox.destroy(uri);
        sandbox.run("qemu-io -f raw -c 'read -P 1 0 3M' -c 'write -P 4 1M 1M' " + sandbox.serveNbd("-n vhd:mnt/d.vhd"));
        sandbox.run("rm mnt/ballast; sync -f mnt; qemu-io -f raw -c 'write -P 3 8M 24M' " + uri);
        sandbox.destroy(uri);

        assertThat(
                        sandbox.run(
                                "qemu-io -f vpc -c 'read -q -P 1 0 1M' -c 'read -q -P 4 1M 1M' -c 'read -q -P 3 8M 24M' mnt/d.vhd"))
                .isEmpty();
    }

    @Test
    void libaioTakesOverWhereIoUringIsDenied() {
        Needs.tools("strace");
        Needs.that(sandbox.attempt("strace -o /dev/null true").status() == 0, "this host denies ptrace");

        assertThat(sandbox.run("""
                vhd-util create -n d.vhd -s 8
                strace -f --seccomp-bpf -o trace -e trace=io_uring_setup,io_submit -e inject=io_uring_setup:error=EPERM \\
                  tapdisk2 -D -n vhd:d.vhd --nbd s | { read -r uri; %s "$uri"; tap-ctl destroy -d s; }
                qemu-img compare -f raw -F vpc model.raw d.vhd
                """.formatted(WRITE))).endsWith("Images are identical.");
        assertThat(sandbox.file("trace")).content().contains("(INJECTED)", "IOCB_CMD_PWRITE");
    }
}
