package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.Errno;
import io.tapdisk.internal.util.Patience;
import io.tapdisk.testing.Needs;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The kernel's file systems and tools on our device. */
class BlockDeviceTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void createBase() {
        sandbox.needsLoopDevices();
        sandbox.prepareVhds("create -n base.vhd -s 1024");
    }

    @ParameterizedTest
    @CsvSource({"ext4, -F, e2fsck -fn, io_uring", "xfs, -f, xfs_repair -n, io_uring", "ext4, -F, e2fsck -fn, libaio"})
    void aFileSystemOnAChainChecksClean(String type, String force, String check, String engine) {
        Needs.tools("mkfs." + type, "qemu-img");
        Needs.engine(engine).close();
        Needs.that(
                sandbox.attempt("grep -qw %s /proc/filesystems || modprobe -n %s".formatted(type, type))
                                .status()
                        == 0,
                "the kernel lacks " + type);

        assertThat(sandbox.run("""
                export TAPDISK_IO_ENGINE=%s; check='%s'; mkfs='mkfs.%s -q %s'
                mkdir doc; cp -a /usr/share/doc/[a-k]* doc
                dev=$(tapdisk2 -n vhd:base.vhd)
                $mkfs $dev; mount $dev mnt; cp -a doc mnt; umount mnt
                tap-ctl destroy -d $dev
                qemu-img convert -f vpc base.vhd base.raw; $check base.raw >&2

                vhd-util snapshot -n child.vhd -p base.vhd
                dev=$(tapdisk2 -n vhd:child.vhd)
                mount $dev mnt; diff -r --no-dereference doc mnt/doc
                mv mnt/doc mnt/old; cp -a mnt/old mnt/new; rm -r mnt/old; sync; fstrim mnt; umount mnt
                tap-ctl destroy -d $dev
                dev=$(tapdisk2 -n vhd:child.vhd)
                $check $dev >&2
                mount $dev mnt; diff -r --no-dereference doc mnt/new; umount mnt

                $mkfs $dev; $check $dev >&2
                tap-ctl destroy -d $dev
                qemu-img compare -f vpc -F raw base.vhd base.raw
                """.formatted(engine, check, type, force))).endsWith("Images are identical.");
    }

    @Test
    void usesDirectIoAndPassesFlushesOn() {
        String name = Path.of(sandbox.attach("-n vhd:base.vhd --frontend fuse"))
                .getFileName()
                .toString();

        assertThat(sandbox.run("cd /sys/block/" + name + "; cat loop/dio queue/write_cache")
                        .lines())
                .containsExactly("1", "write back");
    }

    @Test
    void overlappingRequestsVerify() {
        Needs.tools("fio");
        assertThat(sandbox.run(
                        "fio --name=v --ioengine=libaio --direct=1 --rw=randwrite --bsrange=512-2m --iodepth=128 --size=128M --verify=crc32c --filename="
                                + sandbox.attach("-n vhd:base.vhd")))
                .contains("err= 0");
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "--zeroout"})
    void aDiscardedRangeReadsAsZerosOverAParent(String option) {
        sandbox.run("head -c 8M /dev/urandom > base.raw; vhd-util snapshot -m -n child.vhd -p base.raw");
        String device = sandbox.attach("-n vhd:child.vhd");

        sandbox.run("blkdiscard -f " + option + " -o 1M -l 4M " + device + "; cp " + device
                + " seen; cp base.raw expected; dd if=/dev/zero of=expected bs=1M seek=1 count=4 conv=notrunc");

        assertThat(sandbox.file("seen")).hasSameBinaryContentAs(sandbox.file("expected"));
    }

    @ParameterizedTest
    @ValueSource(strings = {"dos", "gpt"})
    void partitionsAppearAndAMountedOneKeepsTheDisk(String label) {
        Needs.tools("sfdisk", "partx", "mkfs.ext4");
        sandbox.run("truncate -s 64M disk.raw; printf ',16M\\n,\\n' | sfdisk -q --label " + label + " disk.raw");
        String device = sandbox.attach("-n aio:disk.raw");
        String partition = Path.of(device).getFileName() + "p1";
        assertThat(sandbox.run("cat /sys/class/block/" + partition + "/size")).isEqualTo("32768");
        Needs.that(
                Patience.await(Duration.ofSeconds(5), () -> Files.exists(Path.of("/dev", partition))),
                "nothing makes device nodes in this /dev");

        sandbox.run("mkfs.ext4 -q /dev/%s; mount /dev/%s mnt".formatted(partition, partition));
        assertThat(sandbox.attempt("tap-ctl destroy -d " + device).status()).isEqualTo(Errno.EBUSY);
        sandbox.run("umount mnt; tap-ctl destroy -d " + device);

        assertThat(Path.of("/sys/class/block", partition)).doesNotExist();
    }

    @Test
    void aReadOnlyDeviceTakesNoWrite() {
        String before = sandbox.run("sha256sum base.vhd");
        String device = sandbox.attach("-R -n vhd:base.vhd");

        assertThat(sandbox.run("blockdev --getro " + device)).isEqualTo("1");
        assertThat(sandbox.attempt("dd if=/dev/urandom count=1 oflag=direct of=" + device)
                        .status())
                .isNotZero();
        sandbox.destroy(device);
        assertThat(sandbox.run("sha256sum base.vhd")).isEqualTo(before);
    }

    @Test
    void destroyIsRefusedWhileMountedOrOpenAndTheDiskCarriesOn() {
        Needs.tools("mkfs.ext4");
        String device = sandbox.attach("-n vhd:base.vhd");
        sandbox.run("mkfs.ext4 -q %s; mount %s mnt".formatted(device, device));

        Sandbox.Outcome mounted = sandbox.attempt("tap-ctl destroy -d " + device);
        sandbox.run("echo kept > mnt/file; umount mnt");
        Sandbox.Outcome open = sandbox.attempt("exec 7<%s; tap-ctl destroy -d %s".formatted(device, device));

        assertThat(List.of(mounted.status(), open.status())).containsOnly(Errno.EBUSY);
        assertThat(mounted.err()).hasLineCount(1).contains("base.vhd", device, "mounted");
        assertThat(open.err()).hasLineCount(1).contains("a process has it open");
        assertThat(sandbox.run("mount " + device + " mnt; cat mnt/file; umount mnt"))
                .isEqualTo("kept");
    }

    @Test
    void sigtermWaitsForTheUnmount() {
        Needs.tools("mkfs.ext4");
        String device = sandbox.attach("-n vhd:base.vhd");
        sandbox.run("mkfs.ext4 -q %s; mount %s mnt".formatted(device, device));

        sandbox.processes().forEach(ProcessHandle::destroy);
        assertThat(sandbox.run("tap-ctl list; echo kept > mnt/file; sync mnt/file; umount mnt"))
                .contains("base.vhd");

        sandbox.awaitNoProcess();
        assertThat(sandbox.run("mount " + sandbox.attach("-n vhd:base.vhd") + " mnt; cat mnt/file"))
                .isEqualTo("kept");
    }

    @Test
    void afterAKillFlushedDataIsThereAndTheDeviceCanBeRemoved() {
        String device = sandbox.attach("-n vhd:base.vhd");
        sandbox.run("head -c 9M /dev/urandom > data; dd if=data bs=1M conv=fsync of=" + device);

        sandbox.processes().forEach(ProcessHandle::destroyForcibly);
        assertThat(Patience.await(
                        Duration.ofSeconds(60),
                        () -> sandbox.attempt("tap-ctl list").err().contains(device + ": its daemon has died")))
                .isTrue();
        sandbox.destroy(device);

        assertThat(Path.of("/sys/block", Path.of(device).getFileName().toString(), "loop"))
                .doesNotExist();
        assertThat(sandbox.run("tap-ctl list")).isEmpty();
        sandbox.run("cmp -n 9M data " + sandbox.attach("-n vhd:base.vhd"));
    }

    @Test
    void removingTheLoopDeviceEndsTheDaemon() {
        sandbox.run("losetup -d " + sandbox.attach("-n vhd:base.vhd"));

        sandbox.awaitNoProcess();
    }

    @Test
    void destroyLeavesSomeoneElsesLoopDeviceAlone() {
        String device = sandbox.scratchDevice("1M", 512);

        assertThat(sandbox.attempt("tap-ctl destroy -d " + device).status()).isEqualTo(Errno.ENODEV);
        assertThat(sandbox.run("blockdev --getsize64 " + device)).isEqualTo("1048576");
    }

    @Test
    void aPausedDeviceWithAWaitingReadIsRefusedAndThatGoesOnAfterwards() {
        String device = sandbox.attach("-n vhd:base.vhd");

        assertThat(sandbox.run("""
        dev=%s; tap-ctl pause -d $dev
        dd if=$dev iflag=direct bs=4k count=1 of=read status=none &
        until tap-ctl stats -d $dev | grep -q '"reqs_outstanding": 1'; do :; done
        tap-ctl destroy -d $dev 2>&1 || TAPDISK_CONTROL_DIR=elsewhere tap-ctl destroy -d $dev 2>&1 || true
        tap-ctl unpause -d $dev; wait $!; tap-ctl destroy -d $dev
        """.formatted(device)))
                .hasLineCount(2)
                .contains("unpause it first", "no tapdisk of this user serves it");
        assertThat(sandbox.file("read")).hasSize(4096);
    }

    @Test
    void aPausedDeviceWhoseImageIsGoneCanBeDestroyed() {
        String device = sandbox.attach("-n vhd:base.vhd");

        assertThat(sandbox.run("tap-ctl pause -d %1$s; rm base.vhd; tap-ctl destroy -f -d %1$s; tap-ctl list"
                        .formatted(device)))
                .isEmpty();
        assertThat(sandbox.processes()).isEmpty();
    }

    @Test
    void destroyTellsOfWritesThatThePageCacheDropped() {
        sandbox.run("mount -t tmpfs -o size=2M tmpfs mnt; truncate -s 8M mnt/disk.raw");
        String device = sandbox.attach("-n aio:mnt/disk.raw");
        sandbox.run("head -c 8M /dev/urandom > " + device);

        assertThat(sandbox.run("tap-ctl destroy -d " + device + " 2>&1"))
                .contains("disk.raw: warning: some writes failed", "No space left");
    }
}
