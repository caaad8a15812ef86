package io.tapdisk.system.lab;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.parallel.Execution;
import org.junit.jupiter.api.parallel.ExecutionMode;

/** Rings under plain {@code xl}, with Xen's own {@code block-tap}. */
@Execution(ExecutionMode.CONCURRENT)
@Timeout(value = 20, unit = TimeUnit.MINUTES)
class TapbackExtraLabTest {
    private static final String KILL_TAPBACK = "kill -KILL $(</run/blktap-control/tapback.pid)\n";

    /** Linux never starts over by itself, so its states are written for it. It goes on with the same ring. */
    private static final String START_OVER = "xenstore-write $front/state 1; await $back 2\n";

    private static final String OFFER_RING = "xenstore-write $front/state 4; await $back 4\n";

    /** Writes to the disk and to a file in step, and reads each write back. */
    private static final String KEEP_WRITING = """
            cd /tmp; dd if=/dev/zero of=model bs=1M count=8 2>/dev/null
            write() {
              dd if=/dev/urandom of=piece bs=64k count=1 && dd if=piece of=model bs=64k seek=$1 conv=notrunc &&
                dd if=piece of=/dev/xvda bs=64k seek=$1 oflag=direct && dd if=/dev/xvda bs=64k skip=$1 count=1 iflag=direct | cmp piece -
            }
            (n=0; until [ -e stop ]; do write $((n * 37 % 128)) || touch failed; n=$((n + 1)); echo $n >count; sleep 0.4; done; touch stopped) >log 2>&1 &
            """;

    private static final String AWAIT_A_WRITE = """
            cd /tmp; n=$(cat count); timeout 30 sh -c "while [ \\"\\$(cat count)\\" = '$n' ]; do sleep 0.1; done"
            """;

    @RegisterExtension
    static final Lab lab = new Lab("xen-4.20", "true");

    @BeforeEach
    void startTapback() {
        lab.run("pgrep --full 'internal[.]tapback' || tapback");
    }

    private static String disk(String vdev, String access, String file) {
        return "vdev=%s,access=%s,backendtype=tap,format=vhd,target=/scratch/test/%s".formatted(vdev, access, file);
    }

    /** Runs a script that has the nodes and the tapdisk of a guest's xvda in variables. */
    private static String onDeviceOf(String guest, String script) {
        return lab.run("""
                back=backend/vbd3/$(xl domid %s)/51712; front=$(xenstore-read $back/frontend)
                pid=$(xenstore-read $back/pid); disk="-p $pid -m $(xenstore-read $back/minor)"
                await() { until [[ $(xenstore-read $1/state) == $2 ]]; do ((SECONDS < 60)); sleep 0.1; done; }
                """.formatted(guest) + script);
    }

    @OnTheMachine
    void aGuestsWritesOutliveAllThatIsDoneToItsDiskAndToTapback() {
        lab.bringIn("vhd-util create -n a.vhd -s 8");
        Guest guest = new Guest(lab, "xl", "g").withDisks().start();
        guest.run("""
                rmmod xen_blkfront
                for module in /modules/*; do insmod $module max_ring_page_order=4 max_indirect_segments=256 2>/dev/null || true; done
                """);
        lab.run("xl block-attach g " + disk("xvda", "w", "a.vhd"));
        guest.awaitDisk("xvda");
        assertThat(onDeviceOf("g", "xenstore-read $front/ring-page-order")).isEqualTo("4");
        assertThat(guest.run("cat /sys/block/xvda/queue/max_segments")).isEqualTo("256");
        guest.run(KEEP_WRITING + "until [ -s count ]; do sleep 0.1; done");

        lab.run(KILL_TAPBACK);
        guest.run(AWAIT_A_WRITE);
        onDeviceOf("g", "tapback\n" + START_OVER + OFFER_RING + """
                tap-ctl pause $disk; tap-ctl unpause $disk
                tap-ctl snapshot $disk -n child.vhd; sleep 1; tap-ctl commit $disk
                tap-ctl resize $disk -s 10
                """);
        assertThat(onDeviceOf("g", "tap-ctl destroy $disk 2>&1 || echo $?"))
                .containsPattern("a.vhd: in use by domain \\d+, device 51712")
                .endsWith("16");
        guest.run(AWAIT_A_WRITE);
        String model = guest.run("""
                cd /tmp; touch stop; until [ -e stopped ]; do sleep 0.1; done
                [ ! -e failed ] || { cat log; exit 1; }
                [ $(cat /sys/block/xvda/size) = 20480 ]
                dd if=/dev/urandom of=piece bs=1M count=2 2>/dev/null; cat piece >>model
                dd if=piece of=/dev/xvda bs=1M seek=8 oflag=direct 2>/dev/null
                dd if=/dev/xvda bs=1M iflag=direct 2>/dev/null | cmp model -
                md5sum <model
                """);

        // With nobody to close the device, libxl runs no script, and the ring keeps the domain.
        lab.run(KILL_TAPBACK + "xl destroy g || true; tapback");
        lab.awaitNoLeftovers();
        assertThat(lab.inspect("a.vhd", "tapdisk-img convert -O raw a.vhd a.raw >/dev/null; md5sum <a.raw"))
                .isEqualTo(model);
    }

    @OnTheMachine
    void readersShareADiskAndNeitherAKilledTapbackNorAKilledTapdiskKeepsADomain() {
        lab.bringIn(
                "yes shared | head -c 2M >a.raw || true; tapdisk-img convert -O vhd a.raw a.vhd; md5sum a.vhd >sum");
        Guest first = new Guest(lab, "xl", "first")
                .withDisks(disk("xvda", "r", "a.vhd"))
                .start();
        Guest second = new Guest(lab, "xl", "second")
                .withDisks(disk("xvda", "r", "a.vhd"))
                .start();
        String read = "cat /sys/block/xvda/ro; dd if=/dev/xvda bs=4k count=1 iflag=direct 2>/dev/null | head -c 6";
        first.awaitDisk("xvda");
        second.awaitDisk("xvda");
        assertThat(first.run(read)).isEqualTo("1\nshared");
        assertThat(onDeviceOf("first", "echo $disk")).isEqualTo(onDeviceOf("second", "echo $disk"));

        lab.run(KILL_TAPBACK + """
                id=$(xl domid first); xl destroy first || true; tapback
                while xl list $id &>/dev/null; do ((SECONDS < 60)); sleep 0.2; done
                """);
        assertThat(second.run(read)).isEqualTo("1\nshared");

        assertThat(onDeviceOf("second", "kill -KILL $pid; await $front 6; await $back 6; xenstore-read $back/error"))
                .contains("it has died");
        assertThat(second.run("dmesg")).doesNotContain("WARNING", "BUG");
        second.shutDown();
        lab.run("md5sum --check sum");
    }
}
