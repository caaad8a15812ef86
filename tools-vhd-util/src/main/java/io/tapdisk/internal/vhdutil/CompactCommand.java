package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.cli.ProgressBar;
import io.tapdisk.internal.vhd.edit.Compaction;
import java.util.concurrent.Callable;
import picocli.CommandLine;

@CommandLine.Command(
        name = "compact",
        description =
                "Drops the blocks that hold nothing, closes the gaps and shrinks the file. The disk's content stays the same.",
        footer = "  vhd-util compact -n disk.vhd")
final class CompactCommand implements Callable<Integer> {
    @CommandLine.Mixin
    private final Editor editor = new Editor();

    @CommandLine.Mixin
    private final Reach reach = new Reach();

    @Override
    public Integer call() throws DiskException {
        Storage storage = reach.from(editor.image());
        try (ProgressBar progress = new ProgressBar("Compacting")) {
            return editor.edit(storage, vhd -> Compaction.run(vhd, storage, progress));
        }
    }
}
