package io.tapdisk.system.lab;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.system.Sandbox.Outcome;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.parallel.Execution;
import org.junit.jupiter.api.parallel.ExecutionMode;

/** {@code block-tapdisk} and {@code xmsnap} under plain {@code xl}. */
@Execution(ExecutionMode.CONCURRENT)
@Timeout(value = 20, unit = TimeUnit.MINUTES)
class HotplugExtraLabTest {
    private static final String MAKE_EXT4 = "mkfs.ext4 -q /dev/xvda; mount /dev/xvda /mnt\n";

    @RegisterExtension
    static final Lab lab =
            new Lab("xen-4.20", "modprobe --all fuse loop; ln -s /lab/dist/libexec/block-tapdisk /etc/xen/scripts/");

    @BeforeEach
    void loadUblk() {
        lab.run("modprobe ublk_drv");
    }

    private static String disk(String vdev, String access, String target) {
        return "script=block-tapdisk,vdev=%s,access=%s,target=%s".formatted(vdev, access, target);
    }

    private static Guest guestOn(String type, String file) {
        return new Guest(lab, "xl", "g").withDisks(disk("xvda", "w", type + ":/scratch/test/" + file));
    }

    private static Outcome attach(String vdev, String access, String target) {
        return lab.attempt("xl block-attach g " + Guest.quote(disk(vdev, access, target)));
    }

    @OnTheMachine
    void aLoopDeviceCarriesFlushesAndDiscards() {
        lab.run("rmmod ublk_drv");
        lab.bringIn("vhd-util create -n a.vhd -s 32");
        Guest guest = guestOn("vhd", "a.vhd").start();
        guest.run(MAKE_EXT4 + "echo kept >/mnt/note; sync; fstrim /mnt");

        String stats = lab.run(GuestWork.STATS);
        assertThat(GuestWork.countIn(stats, "flush")).isPositive();
        assertThat(GuestWork.countIn(stats, "discard") + GuestWork.countIn(stats, "write_zeroes"))
                .isPositive();
        assertThat(lab.attempt("tap-ctl destroy -d /dev/loop0").err()).contains("in use");
        guest.destroy();
        assertThat(lab.inspect("a.vhd", GuestWork.extract("a.vhd") + "cat files/note"))
                .isEqualTo("kept");
    }

    @OnTheMachine
    void readersShareAnImageAndAWriterIsAlone() {
        lab.bringIn("vhd-util create -n a.vhd -s 8; truncate -s 1M b.raw");
        Guest guest = guestOn("vhd", "a.vhd").start();
        // A kernel that is still booting would wait for the disk that is refused.
        guest.awaitDisk("xvda");
        assertThat(attach("xvdb", "w", "vhd:/scratch/test/./a.vhd").err()).contains("a.vhd: in use");
        assertThat(lab.run("""
                export XENBUS_PATH=scratch; xenstore-write scratch/params vhd:$PWD/a.vhd scratch/mode r
                /etc/xen/scripts/block-tapdisk add || xenstore-read scratch/hotplug-status
                /etc/xen/scripts/block-tapdisk remove; xenstore-rm scratch
                """)).isEqualTo("busy");
        assertThat(lab.attempt("tap-ctl destroy -d /dev/ublkb0").err()).contains("a Xen guest has it");

        assertThat(attach("xvdc", "r", "aio:/scratch/test/b.raw").status()).isZero();
        assertThat(attach("xvdd", "r", "aio:/scratch/test/b.raw").status()).isZero();
        guest.awaitDisk("xvdd");
        assertThat(guest.run("cat /sys/block/xvd[acd]/ro")).isEqualTo("0\n1\n1");
        assertThat(lab.run("cat /sys/block/ublkb[012]/ro")).isEqualTo("0\n1\n1");
        lab.run("xl block-detach g xvdc; test ! -e /dev/ublkb1");
        guest.destroy();
    }

    @OnTheMachine
    void aFailedAddSaysWhyAndLeavesNothing() {
        lab.run("head -c 1M /dev/zero >zeros");
        Map.of(
                        "vhd:/absent", "/absent: No such file",
                        "vhd:/scratch/test/zeros", "not a VHD",
                        "vhd:zeros", "must be absolute",
                        "/scratch/test/zeros", "must be TYPE:PATH",
                        "floppy:/scratch/test/zeros", "unknown type")
                .forEach((target, cause) -> {
                    new Guest(lab, "xl", "g").withDisks(disk("xvda", "w", target));
                    Outcome outcome = lab.attempt("xl create g.cfg");
                    assertThat(outcome.status()).isNotZero();
                    assertThat(outcome.err()).contains(cause).doesNotContain("block-tapdisk remove");
                    lab.awaitNoLeftovers();
                });
    }

    @OnTheMachine
    void theTargetIsOnlyText() {
        String name = "-é *, $(touch ran) `touch ran` \\x41\\n\t'\":.raw ";
        lab.run("truncate -s 1M -- " + Guest.quote(name));
        lab.run("""
                export XENBUS_PATH=scratch; name=%s; xenstore-write scratch/params "aio:$PWD/${name//\\\\/\\\\\\\\}" scratch/mode w
                /etc/xen/scripts/block-tapdisk add; echo written >$(xenstore-read scratch/physical-device-path)
                /etc/xen/scripts/block-tapdisk remove; xenstore-rm scratch
                grep -q written -- "$name"; test ! -e ran -a ! -e /ran
                """.formatted(Guest.quote(name)));
    }

    @OnTheMachine
    void aRemoveSparesTheNextDiskOnItsDevice() {
        lab.run("""
                truncate -s 1M a.raw; export XENBUS_PATH=scratch; xenstore-write scratch/params aio:$PWD/a.raw scratch/mode w
                /etc/xen/scripts/block-tapdisk add; tap-ctl destroy -d /dev/ublkb0
                [[ $(tapdisk2 -n aio:a.raw) == /dev/ublkb0 ]]
                /etc/xen/scripts/block-tapdisk remove; xenstore-rm scratch
                tap-ctl destroy -d /dev/ublkb0
                """);
    }

    @OnTheMachine
    void unflushedWritesAfterASnapshotOutliveAKilledDaemonAndADestroy() {
        lab.bringIn("vhd-util create -n a.vhd -s 8");
        Guest guest = guestOn("vhd", "a.vhd").start();
        guest.run("echo first | dd of=/dev/xvda conv=sync oflag=direct");
        lab.run("xmsnap g a.vhd");
        guest.run("echo second | dd of=/dev/xvda conv=sync oflag=direct seek=1");
        lab.run("socket=$(echo /run/blktap-control/ctl*); kill -KILL ${socket##*ctl}");
        guest.destroy();
        lab.awaitNoLeftovers();
        assertThat(lab.inspect(
                        "a.vhd*", "for f in a.vhd a.vhd.snap1; do tapdisk-stream -n vhd:$f -c 2; done | tr -d '\\0'"))
                .isEqualTo("first\nsecond\nfirst");
    }

    @OnTheMachine
    void aGuestRebootsOnToTheChildOfItsQcowSnapshots() {
        lab.bringIn("qcow-create 32 a.qcow >&2");
        Guest guest = guestOn("qcow", "a.qcow").start();
        guest.run(MAKE_EXT4 + "echo 1 >/mnt/note; sync");
        assertThat(lab.attempt("xmsnap 0 a.qcow").err()).contains("a.qcow: is not a disk of 0");
        assertThat(lab.attempt("xmsnap nobody a.qcow").err()).contains("nobody: no such guest");
        lab.run("xmsnap g a.qcow");
        guest.run("echo 2 >/mnt/note; sync");
        // This is what a crash after the first step leaves.
        assertThat(lab.run("ln a.qcow a.qcow.snap2; xmsnap $(xl domid g) a.qcow"))
                .endsWith("a.qcow.snap2");
        guest.run("echo 3 >/mnt/note");

        guest.reboot();
        assertThat(guest.run("mount /dev/xvda /mnt; cat /mnt/note")).isEqualTo("3");
        guest.shutDown();
        assertThat(lab.run("ls -A | grep -v mnt")).isEqualTo("a.qcow\na.qcow.snap1\na.qcow.snap2\ng.cfg");
        // Version 1 names its parent by an absolute path, so these are read where they are.
        assertThat(lab.run("""
                for image in a.qcow.snap1 a.qcow.snap2; do
                  tapdisk-img convert -O raw qcow:$image disk.raw >&2; mount -o loop disk.raw mnt; cat mnt/note; umount mnt; rm disk.raw
                done
                """)).isEqualTo("1\n2");
    }
}
