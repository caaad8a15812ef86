package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Disks that give space back, and that grow while they run. */
class SpaceTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @Test
    void aMountedFileSystemFollowsAResizeAndGivesItsBlocksBack() {
        Needs.tools("mkfs.xfs", "fstrim", "qemu-img");
        sandbox.needsLoopDevices();
        List<Long> figures = sandbox.run("""
        vhd-util create -n disk.vhd -s 320
        dev=$(tapdisk2 -n vhd:disk.vhd --frontend fuse)
        mkfs.xfs -q $dev; mount $dev mnt
        head -c 3M /dev/urandom | tee kept >mnt/kept
        tap-ctl resize -d $dev -s 9000; blockdev --getsize64 $dev
        xfs_growfs mnt >/dev/null
        head -c 100M /dev/urandom >mnt/big; sync -f mnt
        vhd-util query -a -n disk.vhd; du -m disk.vhd | cut -f1
        rm mnt/big; umount mnt; mount $dev mnt; fstrim mnt
        vhd-util query -a -n disk.vhd; du -m disk.vhd | cut -f1
        cmp kept mnt/kept; umount mnt; xfs_repair -n $dev >/dev/null 2>&1
        tap-ctl destroy -d $dev
        """).lines().map(Long::valueOf).toList();

        assertThat(figures.get(0)).isEqualTo(9000L << 20);
        assertThat(figures.get(1) - figures.get(3)).as("blocks freed").isGreaterThan(45);
        assertThat(figures.get(2) - figures.get(4))
                .as("MiB of the host's space")
                .isGreaterThan(90);
    }

    @Test
    void aRawVolumeFollowsItsExtensionWithZeros() {
        Needs.tools("qemu-io");
        String volume = sandbox.scratchDevice("8M", 512);
        String uri = sandbox.serveNbd("-n aio:" + volume);
        assertThat(sandbox.attempt("tap-ctl resize -d disk.sock -s 10").err()).contains("has 8388608 bytes");

        sandbox.run(
                "head -c 2M /dev/urandom >>$(echo ../volume.*); losetup -c %s; tap-ctl resize -d disk.sock -s 10; qemu-io -f raw -c 'read -q -P 0 8M 2M' %s"
                        .formatted(volume, uri));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "truncate -s 8M disk; tapdisk2 -n aio:disk",
                "vhd-util create -r -s 8 -n disk; tapdisk2 -n vhd:disk"
            })
    void aFlatImageGrowsWithZerosAndNeverShrinks(String serve) {
        Needs.tools("qemu-io", "nbdinfo");
        String uri = sandbox.run(serve + " --nbd s");

        assertThat(sandbox.run("""
        qemu-io -f raw -c 'write -q -P 1 7M 1M' '%1$s'
        tap-ctl resize -d s -s 11; tap-ctl pause -d s; tap-ctl unpause -d s
        qemu-io -f raw -c 'read -q -P 1 7M 1M' -c 'read -q -P 0 8M 3M' '%1$s'
        nbdinfo --size '%1$s'
        """.formatted(uri))).isEqualTo("11534336");
        assertThat(sandbox.attempt("tap-ctl resize -d s -s 10").err()).contains("cannot shrink");
    }
}
