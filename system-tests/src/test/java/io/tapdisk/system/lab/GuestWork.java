package io.tapdisk.system.lab;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * What guests do with their disks, by whichever route {@code xm} picks on the machine.
 *
 * @param backend the kind of back end that shows the route: {@code vbd} or {@code vbd3}
 */
record GuestWork(Lab lab, String backend) {
    /** Asks the machine's only disk. The name of its socket saves a start of tap-ctl. */
    static final String STATS =
            "disk=$(basename /run/blktap-control/nbd[0-9]*); disk=${disk#nbd}; tap-ctl stats -p ${disk%.*} -m ${disk#*.}";

    static GuestWork throughBlkback(Lab lab) {
        lab.run("""
                pid=/run/blktap-control/tapback.pid
                [[ ! -e $pid ]] || flock -n $pid true || { kill $(<$pid); flock -w 60 $pid true; }
                """);
        return new GuestWork(lab, "vbd");
    }

    /** {@code xm} takes this route while tapback runs. */
    static GuestWork throughTapback(Lab lab) {
        lab.run("pgrep -x java || tapback");
        return new GuestWork(lab, "vbd3");
    }

    /** Leaves the image's files in the folder {@code files}. It is for {@link Lab#inspect}. */
    static String extract(String image) {
        return """
                rm -rf files disk.raw; mkdir files
                tapdisk-img convert -O raw vhd:%s disk.raw >&2
                # A file system that was left mounted has a journal to replay, and that flag.
                e2fsck -E journal_only -y disk.raw >&2; debugfs -w -R 'feature -orphan_present' disk.raw >&2
                e2fsck -fn disk.raw >&2; debugfs -R 'rdump / files' disk.raw >&2
                """.formatted(image);
    }

    /** Returns how many requests of a kind a disk has had. */
    static long countIn(String stats, String kind) {
        Matcher count = Pattern.compile("\"" + kind + "\": \\{ \"count\": (\\d+), \"errors\": 0,")
                .matcher(stats);
        assertThat(count.find()).as("%s without errors in %s", kind, stats).isTrue();
        return Long.parseLong(count.group(1));
    }

    private static String disk(String file) {
        return "tap:tapdisk:vhd:/scratch/test/" + file;
    }

    void fillsAChainThroughASnapshotATrimAndASecondDisk() {
        lab.bringIn(
                "vhd-util create -n base.vhd -s 64; vhd-util snapshot -n a.vhd -p base.vhd; vhd-util create -n b.vhd -s 8");
        Guest guest = new Guest(lab, "xm", "worker")
                .withDisks(disk("a.vhd") + ",xvda,w")
                .start();
        String before = guest.run("""
                mkfs.ext4 -q -b 4096 -E nodiscard,lazy_journal_init=1 /dev/xvda; mount /dev/xvda /mnt; cd /mnt
                cp -a /sbin before; head -c 1000000 /dev/urandom >before/random; sync; md5sum before/*
                """);

        String after = writeDuringASnapshot(guest);
        trim(guest);

        lab.run("xm block-attach worker " + disk("b.vhd") + " xvdb w");
        guest.awaitDisk("xvdb");
        guest.run("echo second | dd of=/dev/xvdb conv=fsync");
        assertThat(guest.backends()).containsExactly(backend, backend);
        guest.shutDown();
        lab.awaitNoLeftovers();

        lab.run("md5sum --check frozen");
        assertThat(lab.inspect(
                                "*.vhd*",
                                extract("a.vhd") + "(cd files; md5sum before/* after/*)\n"
                                        + extract("a.vhd.snap1") + "(cd files; md5sum before/*; test ! -e after/last)\n"
                                        + "tapdisk-stream -n vhd:b.vhd -c 1 | tr -d '\\0'")
                        .lines())
                .containsExactlyInAnyOrderElementsOf(String.join("\n", before, after, before, "second")
                        .lines()
                        .toList());
    }

    /** Returns the checksums of what was written. */
    private String writeDuringASnapshot(Guest guest) {
        guest.run("""
                mkdir /mnt/after; cd /mnt/after
                (n=0; until [ -e /tmp/enough ]; do
                  n=$((n + 1)); head -c 9000 /dev/urandom | tee $n | md5sum | sed "s|-|after/$n|" >>/tmp/sums
                  sync $n; sleep 0.2
                done; touch /tmp/done) &
                """);
        assertThat(lab.run("xmsnap worker a.vhd; md5sum a.vhd.snap1 >frozen")).isEqualTo("/scratch/test/a.vhd.snap1");
        return guest.run("""
                touch /tmp/enough; timeout 60 sh -c 'until [ -e /tmp/done ]; do sleep 0.2; done'
                cd /mnt; date >after/last; cat /tmp/sums; md5sum after/last
                """);
    }

    private void trim(Guest guest) {
        guest.run("dd if=/dev/zero bs=1M count=8 | tr '\\0' x >/mnt/junk; sync");
        long full = Long.parseLong(lab.run("du -k a.vhd | cut -f 1"));
        guest.run("rm /mnt/junk; sync; fstrim /mnt; sync");
        assertThat(Long.parseLong(lab.run("du -k a.vhd | cut -f 1"))).isLessThan(full - 4000);
        assertThat(countIn(lab.run(STATS), "flush")).isPositive();
    }

    void bootsFromAVhdRootAndIsDestroyed() {
        lab.bringIn("""
                mkfs.ext4 -q -d ../share/guest/root root.raw 32M >&2
                tapdisk-img convert -f raw -O vhd root.raw root.vhd; rm root.raw
                """);
        Guest guest = new Guest(lab, "xm", "rooted")
                .withDisks(disk("root.vhd") + ",xvda,w")
                .with("root = '/dev/xvda rw'")
                .start();
        assertThat(guest.run("echo booted >/note; sync; grep ' / ' /proc/mounts"))
                .startsWith("/dev/xvda / ext4 rw");
        assertThat(guest.backends()).containsExactly(backend);

        guest.destroy();
        lab.awaitNoLeftovers();
        assertThat(lab.inspect("root.vhd", extract("root.vhd") + "cat files/note"))
                .isEqualTo("booted");
    }
}
