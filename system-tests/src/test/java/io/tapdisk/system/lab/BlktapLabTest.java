package io.tapdisk.system.lab;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.parallel.Execution;
import org.junit.jupiter.api.parallel.ExecutionMode;

/** Debian does not ship this driver, so it is taken ready-made from {@code BLKTAP_MODULE}. */
@Execution(ExecutionMode.CONCURRENT)
@Timeout(value = 15, unit = TimeUnit.MINUTES)
class BlktapLabTest {
    private static final String DEVICE = "/dev/xen/blktap-2/tapdev0";
    private static final String SYSFS = "sysfs=$(echo /sys/class/blktap2/blktap*0)\n";

    @RegisterExtension
    static final Lab lab = new Lab("blktap2", "insmod /lab/share/blktap.ko");

    @BeforeAll
    static void needsTheModule() {
        Needs.that(
                !System.getenv().getOrDefault("BLKTAP_MODULE", "").isEmpty(),
                "BLKTAP_MODULE does not name a blktap2 driver");
    }

    @AfterEach
    void noMinorIsLeft() {
        lab.run("timeout 60 sh -c 'while ls /sys/class/blktap2 | grep blktap; do sleep 0.5; done'");
    }

    @OnTheMachine
    void ext4OnAChainSurvivesLoadAndALiveSnapshot() {
        assertThat(Ext4OnAChain.survivesLoadAndALiveSnapshot(lab)).isEqualTo(DEVICE);
    }

    @OnTheMachine
    void sysfsPausesResumesOnAnotherImageAndRemoves() {
        lab.run(
                "vhd-util create -n a.vhd -s 64; dev=$(tapdisk2 -n vhd:a.vhd); mkfs.ext4 -q $dev; mount $dev mnt; cp -a /etc mnt; sync");
        if (lab.attempt(SYSFS + "test -e $sysfs/pause").status() == 0) {
            assertThat(lab.run(SYSFS + "echo 1 >$sysfs/pause; tap-ctl list")).contains("state=0x2a");
            assertThat(lab.attempt(SYSFS + "echo vhd:/absent >$sysfs/name; echo 1 >$sysfs/resume")
                            .err())
                    .contains("No such file");
            assertThat(lab.run(SYSFS + """
                    (touch mnt/meanwhile; sync -f mnt) &
                    vhd-util snapshot -n b.vhd -p a.vhd; sha256sum a.vhd >frozen
                    echo vhd:$PWD/b.vhd >$sysfs/name; echo 1 >$sysfs/resume; wait $!
                    echo 3 >/proc/sys/vm/drop_caches; diff -r --no-dereference /etc mnt/etc; sha256sum --quiet --check frozen
                    cat $sysfs/name
                    """)).isEqualTo("vhd:/scratch/test/b.vhd");
        } else {
            System.err.println("SKIPPED the pause and the resume: this driver has no such files in sysfs");
        }

        lab.run(SYSFS + """
                echo 1 >$sysfs/remove &
                sleep 3; cp -a /etc mnt/late; sync -f mnt; kill -0 $!
                umount mnt; wait $!; [[ ! -e $sysfs ]]
                """);
    }

    @OnTheMachine
    void tapCtlTakesItsMinorsFromTheDriver() {
        assertThat(lab.run("truncate -s 8M a.raw; tap-ctl allocate")).isEqualTo(DEVICE);
        assertThat(lab.run("tap-ctl major")).isEqualTo(lab.run("awk '/tapdev/ { print $1 }' /proc/devices"));
        String pid =
                lab.run("p=$(tap-ctl spawn); tap-ctl attach -p $p -m 0; tap-ctl open -p $p -m 0 -a aio:a.raw; echo $p");
        lab.run("echo hello | dd of=" + DEVICE + " conv=fsync status=none; [[ $(head -c 5 a.raw) == hello ]]");
        assertThat(lab.run("tapdisk2 -n ram:size=1M --nbd s >/dev/null; tap-ctl create -a ram:size=1M"))
                .as("minor 1 is the NBD disk's")
                .endsWith("tapdev2");

        lab.run("tap-ctl close -p %1$s -m 0; tap-ctl detach -p %1$s -m 0; pkill -KILL -x java".formatted(pid));
        assertThat(lab.run("tap-ctl list")).isEqualTo("minor=0\nminor=2");
        lab.run("tap-ctl free -m 0; tap-ctl destroy -d /dev/xen/blktap-2/tapdev2");
    }
}
