package io.tapdisk.system.lab;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.system.Sandbox;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.SocketChannel;
import java.util.List;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Here the machine is the guest: its /dev/vdc is served by a daemon on the host, through QEMU's vhost-user-blk. */
class VhostUserLabTest {
    private static final String SERVE = "tapdisk2 -n vhd:mid.vhd --vhost-user disk.sock";
    private static final String FIND_DAEMON = "pid=$(daemon_pid)\n";
    private static final String KILL_DAEMON = "end_daemon KILL $pid\n";

    @Order(1)
    @RegisterExtension
    static final Sandbox HOST = new Sandbox();

    @Order(2)
    @RegisterExtension
    static final Lab GUEST = new Lab("ublk", "", VhostUserLabTest::serveDisk);

    private static List<String> serveDisk() {
        Needs.tools("e2fsck", "debugfs");
        String socket = HOST.run("truncate -s 128M base.raw; vhd-util snapshot -m -n mid.vhd -p base.raw; " + SERVE);
        return List.of(
                "-smp", "2",
                "-m", "3072,slots=1,maxmem=4G",
                "-object", "memory-backend-memfd,id=ram,size=3072M,share=on",
                "-object", "memory-backend-memfd,id=more,size=128M,share=on",
                "-machine", "memory-backend=ram",
                "-monitor", "unix:" + HOST.file("monitor") + ",server=on,wait=off",
                "-chardev", "socket,id=disk,reconnect=1,path=" + socket,
                "-device", "vhost-user-blk-pci,chardev=disk,num-queues=2");
    }

    @OnTheMachine
    void aGuestsDataSurvivesAllThatCanBeDoneToItsDisk() throws IOException {
        assertThat(GUEST.run("cd /sys/block/vdc; echo $(<serial) $(<size) $(<queue/write_cache) mq/*"))
                .isEqualTo("disk.sock 262144 write back mq/0 mq/1");
        GUEST.run("mkfs.ext4 -q /dev/vdc; mount /dev/vdc mnt; head -c 3M /dev/urandom >mnt/before\n"
                + Ext4OnAChain.START_LOAD);

        plugInMemory();
        HOST.run(FIND_DAEMON + KILL_DAEMON + SERVE);
        awaitAPassOfTheLoad();
        HOST.run(FIND_DAEMON
                + "tap-ctl pause -d disk.sock; tap-ctl unpause -d disk.sock; tap-ctl snapshot -d disk.sock -n leaf.vhd\n"
                + KILL_DAEMON);
        assertThat(HOST.attempt(SERVE).err()).contains("mid.vhd: in use by", "run tap-ctl recover");
        HOST.run("tap-ctl recover -d disk.sock");
        awaitAPassOfTheLoad();
        HOST.run("tap-ctl commit -d disk.sock --base mid.vhd; tap-ctl resize -d disk.sock -s 192");

        String sums = GUEST.run(Ext4OnAChain.FINISH_LOAD + """
                [[ $(blockdev --getsize64 /dev/vdc) == $((192 << 20)) ]]
                head -c 3M /dev/urandom >mnt/after
                rm mnt/load*; sync; fstrim mnt; umount mnt
                dd if=/dev/urandom of=/dev/vdc bs=2M seek=95 count=1 oflag=direct status=none
                blkdiscard --force --zeroout --offset 190M /dev/vdc
                device=$(basename $(readlink /sys/block/vdc/device))
                echo $device >/sys/bus/virtio/drivers/virtio_blk/unbind
                echo $device >/sys/bus/virtio/drivers/virtio_blk/bind
                mount -o ro /dev/vdc mnt; (cd mnt; sha256sum before after); umount mnt
                if dmesg | grep 'I/O error'; then exit 1; fi
                """);
        assertThat(HOST.run("tap-ctl stats -d disk.sock"))
                .containsPattern("\"discard\": \\{ ?\"count\": [1-9]")
                .containsPattern("\"write_zeroes\": \\{ ?\"count\": [1-9]")
                .doesNotContainPattern("\"errors\": [1-9]");
        assertThat(HOST.run("""
                        tap-ctl destroy -d disk.sock; [[ ! -e disk.sock ]]
                        vhd-util check -n mid.vhd >&2
                        tapdisk-img convert -O raw mid.vhd flat.raw
                        e2fsck -fn flat.raw >&2
                        cmp --ignore-initial 190M:0 --bytes 2M flat.raw /dev/zero
                        debugfs -R 'rdump before after .' flat.raw; sha256sum before after
                        """)).isEqualTo(sums);
    }

    /** Linux prefers movable memory for a process's pages, so the load's next buffers are in the new region. */
    private static void plugInMemory() throws IOException {
        GUEST.run("echo online_movable >/sys/devices/system/memory/auto_online_blocks");
        try (SocketChannel monitor = SocketChannel.open(UnixDomainSocketAddress.of(HOST.file("monitor")))) {
            monitor.write(US_ASCII.encode("device_add pc-dimm,memdev=more\n"));
            GUEST.run("timeout 60 sh -c 'until grep -q Movable /proc/buddyinfo; do sleep 0.2; done'");
        }
    }

    private static void awaitAPassOfTheLoad() {
        GUEST.run(
                "rm load.passes; until [[ -e load.passes ]]; do kill -0 $(<load.pid) || { tail load.log load.err; exit 1; }; sleep 0.2; done");
    }
}
