package io.tapdisk.system.lab;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.parallel.Execution;
import org.junit.jupiter.api.parallel.ExecutionMode;

@Execution(ExecutionMode.CONCURRENT)
@Timeout(value = 15, unit = TimeUnit.MINUTES)
class UblkLabTest {
    static final String KILL = "pkill -KILL -x java; while pgrep -x java >/dev/null; do sleep 0.1; done\n";
    static final String AWAIT_NO_DEVICE =
            "timeout 60 sh -c 'while ls /sys/class/ublk-char /run/blktap-control/recovery | grep -e ublkc -e disk-; do sleep 0.5; done'";

    @RegisterExtension
    static final Lab lab = new Lab("ublk", "modprobe --all ublk_drv fuse loop");

    @AfterEach
    void noDeviceIsLeft() {
        lab.run(AWAIT_NO_DEVICE);
    }

    @OnTheMachine
    void ext4OnAChainSurvivesLoadAndALiveSnapshot() {
        assertThat(Ext4OnAChain.survivesLoadAndALiveSnapshot(lab)).isEqualTo("/dev/ublkb0");
    }

    @OnTheMachine
    void aKilledDaemonIsRecoveredUnderAMountedFileSystem() {
        lab.run(
                "vhd-util create -n a.vhd -s 128; dev=$(tapdisk2 -n vhd:a.vhd); mkfs.ext4 -q $dev; mount $dev mnt; cp -a /etc mnt");
        lab.run(Ext4OnAChain.START_LOAD + "vhd-util snapshot -n b.vhd -p a.vhd\n" + KILL);

        assertThat(lab.attempt("tap-ctl list").err()).contains("tap-ctl recover -d /dev/ublkb0");
        assertThat(lab.attempt("tapdisk2 -n vhd:b.vhd --nbd s").err()).contains("b.vhd: in use by /dev/ublkb0");
        assertThat(lab.attempt("vhd-util create -n a.vhd -s 2").err()).contains("a.vhd: in use by /dev/ublkb0");
        assertThat(lab.run("tap-ctl recover")).isEqualTo("/dev/ublkb0");
        assertThat(lab.run("sleep 3;" + KILL + "tap-ctl recover -d /dev/ublkb0"))
                .isEqualTo("/dev/ublkb0");

        lab.run(Ext4OnAChain.FINISH_LOAD + """
                echo 3 >/proc/sys/vm/drop_caches; diff -r --no-dereference /etc mnt/etc
                umount mnt; e2fsck -fn /dev/ublkb0; tap-ctl destroy -d /dev/ublkb0
                """);
    }

    /** The kill comes well within the second after which metadata is written anyway, and the table in the file shows that. */
    @OnTheMachine
    void writesThatWereNeverFlushedOutliveAKillAndADestroy() {
        lab.run("vhd-util create -n a.vhd -s 64; tapdisk2 -n vhd:a.vhd; head -c 64k /dev/urandom >data");
        assertThat(lab.run("""
                daemon=$(pgrep -x java)
                exec 7<>/dev/ublkb0
                # The first write wakes the code up, and the flush after it restarts the write-back's clock.
                dd if=data of=/dev/ublkb0 bs=64k oflag=direct conv=fsync status=none
                dd if=data of=/dev/ublkb0 bs=64k seek=32 oflag=direct status=none; kill -KILL $daemon
                od -An -tx4 -j 1540 -N 4 a.vhd
                """))
                .as("the second block's entry in the file's table")
                .isEqualTo("ffffffff");

        lab.run("""
                tap-ctl destroy -d /dev/ublkb0
                dd if=$(tapdisk2 -R -n vhd:a.vhd --frontend fuse) bs=64k skip=32 count=1 status=none | cmp - data
                pkill -x java
                """);
    }

    @OnTheMachine
    void aMergeThatIsKilledUnderAMountedFileSystemGoesOnAndItsBaseCanBeRecoveredToo() {
        lab.run("""
      vhd-util create -n a.vhd -s 64; dev=$(tapdisk2 -n vhd:a.vhd); mkfs.ext4 -q $dev; mount $dev mnt
      tap-ctl snapshot -d $dev -n b.vhd; cp -a /etc mnt; sync; tap-ctl snapshot -d $dev -n c.vhd
      """);
        lab.run(Ext4OnAChain.START_LOAD + """
      tap-ctl commit -d /dev/ublkb0 --rate 1 &>/dev/null &
      until head -c 1536 c.vhd | tr -d '\\0' | grep -qa a.vhd; do kill -0 $!; sleep 0.5; done; sleep 3
      """ + KILL);
        assertThat(lab.run("tap-ctl recover; tap-ctl commit -d /dev/ublkb0"))
                .contains("No longer needed: /scratch/test/c.vhd");
        lab.run(KILL + "rm b.vhd c.vhd; tap-ctl recover\n" + Ext4OnAChain.FINISH_LOAD + """
      echo 3 >/proc/sys/vm/drop_caches; diff -r --no-dereference /etc mnt/etc
      umount mnt; e2fsck -fn /dev/ublkb0; tap-ctl destroy -d /dev/ublkb0
      """);
    }
}
