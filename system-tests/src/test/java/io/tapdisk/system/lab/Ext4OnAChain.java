package io.tapdisk.system.lab;

import static org.assertj.core.api.Assertions.assertThat;

/** The main job, on whichever device the machine's kernel makes {@code tapdisk2} choose. */
final class Ext4OnAChain {
    /** Starts fio in the background, writing and verifying until the file {@code enough} appears. */
    static final String START_LOAD = """
            rm -f enough load.done
            (until [[ -e enough ]]; do
              fio --name=load --directory=mnt --size=8M --rw=randwrite --bsrange=512-64k --ioengine=libaio --direct=1 \\
                --iodepth=16 --verify=crc32c --verify_fatal=1 --randrepeat=0 --fsync=64 >>load.log || exit
              echo >>load.passes
            done; touch load.done) &>load.err &
            echo $! >load.pid
            until [[ -e load.passes ]]; do kill -0 $!; sleep 0.2; done
            """;

    static final String FINISH_LOAD = """
            touch enough
            while kill -0 $(<load.pid) 2>/dev/null; do sleep 0.2; done
            [[ -e load.done ]] || { tail -n 30 load.log load.err; exit 1; }
            """;

    /** Lets jcmd force garbage collections, and has them logged. */
    private static final String COLLECTING =
            "TAPDISK_JAVA_OPTIONS+=' -XX:+StartAttachListener -Xlog:gc:file=/scratch/test/gc.log'";

    private Ext4OnAChain() {}

    /** Returns the device that it ran on. */
    static String survivesLoadAndALiveSnapshot(Lab lab) {
        String device = lab.run("head -c 128M /dev/zero >base.raw; vhd-util snapshot -m -n mid.vhd -p base.raw; "
                + COLLECTING + " tapdisk2 -n vhd:mid.vhd");
        lab.run("mkfs.ext4 -q %1$s; mount %1$s mnt; cp -a /etc mnt/before".formatted(device));
        lab.run(START_LOAD + """
                yes GC.run | head -n 25 >collect || true
                daemon=$(pgrep -f daemon.Tapdisk2)
                /lab/java/bin/jcmd $daemon -f collect >/dev/null &
                vhd-util snapshot -n leaf.vhd -p mid.vhd
                sha256sum mid.vhd >frozen
                wait $!
                cp -a /etc mnt/after
                """ + FINISH_LOAD);
        assertThat(Integer.parseInt(lab.run("grep -c 'Pause Full' gc.log"))).isGreaterThanOrEqualTo(25);
        assertThat(lab.attempt("tap-ctl destroy -d " + device).err())
                .hasLineCount(1)
                .contains("leaf.vhd", "in use");
        lab.run("rm mnt/load*; sync; fstrim mnt; umount mnt; tap-ctl destroy -d " + device);

        assertThat(lab.run("cat /run/syslog"))
                .contains("daemon.info tapdisk2[", "leaf.vhd: made as a snapshot", "leaf.vhd: closed")
                .doesNotContain("daemon.warn");
        lab.run("""
                sha256sum --check frozen
                dev=$(tapdisk2 -R -n vhd:leaf.vhd); [[ $(blockdev --getro $dev) == 1 ]]
                e2fsck -fn $dev; mount -o ro $dev mnt
                diff -r --no-dereference /etc mnt/before; diff -r --no-dereference /etc mnt/after
                umount mnt; pkill -f daemon.Tapdisk2
                """);
        return device;
    }
}
